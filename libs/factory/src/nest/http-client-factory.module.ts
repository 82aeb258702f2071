import { randomUUID } from 'node:crypto';
import { type DynamicModule, Module } from '@nestjs/common';
import { OptionPath } from '../options/option-path.js';
import { withDefault } from '../options/option-rule.js';
import { group } from '../options/shape-rules.js';
import { flag } from '../options/value-rules.js';
import type {
  HttpClientAsyncRegistration,
  HttpClientConfigureAsyncOptions,
  HttpClientConfigureOptions,
  HttpClientReference,
  HttpClientRegisterOptions,
  HttpClientRegistration,
  HttpClientRootAsyncOptions,
  HttpClientRootOptions,
} from './module-options.js';
import { HttpClientCoreModule } from './module/core.module.js';
import { declareConfigure, declareRegister, declareRoot } from './module/declare.js';
import {
  modulesForClients,
  modulesForOptions,
  modulesOrFailure,
  type PrivateModules,
} from './module/private-modules.js';
import { DEFAULT_CLIENT } from './registry/client-name.js';

const MODULE_ID = Symbol('module id');

const registerRule = group({ global: withDefault(flag, false) });

/** Defines HTTP clients and makes them injectable. A mistake fails the start-up with `HttpClientConfigurationError`. */
@Module({ imports: [HttpClientCoreModule], exports: [HttpClientCoreModule] })
export class HttpClientFactoryModule {
  /**
   * Defines clients and makes them injectable in the importing module. A bare `{ name }` only does the latter. With no
   * argument, the app's client `'default'` is injectable as `HttpClient`.
   */
  static register(
    clients: HttpClientRegistration | readonly HttpClientRegistration[] = { name: DEFAULT_CLIENT },
    options?: HttpClientRegisterOptions,
  ): DynamicModule {
    return registration(clients, options, false);
  }

  /** As `register`, with options that come from other providers. */
  static registerAsync(
    clients: HttpClientAsyncRegistration | readonly HttpClientAsyncRegistration[],
    options?: HttpClientRegisterOptions,
  ): DynamicModule {
    return registration(clients, options, true);
  }

  /** Sets the app-wide options. It is optional, and may be imported once. */
  static forRoot(options: HttpClientRootOptions = {}): DynamicModule {
    return dynamicModule(() => modulesForOptions(declareRoot(options, false)));
  }

  /** As `forRoot`, with options that come from other providers. */
  static forRootAsync(options: HttpClientRootAsyncOptions): DynamicModule {
    return dynamicModule(() => modulesForOptions(declareRoot(options, true)));
  }

  /** Adds to a client that another module registered, or with `'*'` to every client. */
  static configure(client: HttpClientReference, options: HttpClientConfigureOptions): DynamicModule {
    return dynamicModule(() => modulesForOptions(declareConfigure(client, options, false)));
  }

  /** As `configure`, with options that come from other providers. */
  static configureAsync(client: HttpClientReference, options: HttpClientConfigureAsyncOptions): DynamicModule {
    return dynamicModule(() => modulesForOptions(declareConfigure(client, options, true)));
  }
}

function registration(clients: unknown, options: unknown, async: boolean): DynamicModule {
  return dynamicModule(() => {
    const declarations = [clients].flat().map((client) => declareRegister(client, async));
    return modulesForClients(declarations, registerRule.read(options ?? {}, new OptionPath(undefined)).global);
  });
}

function dynamicModule(build: () => PrivateModules): DynamicModule {
  const modules = modulesOrFailure(build);
  // Nest 10 merges dynamic modules that look alike, so each gets a unique provider.
  return { module: HttpClientFactoryModule, providers: [{ provide: MODULE_ID, useValue: randomUUID() }], ...modules };
}
