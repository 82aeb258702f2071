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
import { DEFAULT_CLIENT } from './registry/client-name.js';
import { HttpClientCoreModule } from './module/core.module.js';
import { declareAmendment, declareClient, declareRoot } from './module/declarations.js';
import { everywhere, wireClients, wireMistake, wireOptions, type Wiring } from './module/private-modules.js';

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

  /** Sets what concerns the whole app. It is optional, and may be imported once. */
  static forRoot(options: HttpClientRootOptions = {}): DynamicModule {
    return dynamicModule(() => wireOptions(declareRoot(options, false)));
  }

  /** As `forRoot`, with options that come from other providers. */
  static forRootAsync(options: HttpClientRootAsyncOptions): DynamicModule {
    return dynamicModule(() => wireOptions(declareRoot(options, true)));
  }

  /** Adds to a client that another module registered, or with `'*'` to every client. */
  static configure(client: HttpClientReference, options: HttpClientConfigureOptions): DynamicModule {
    return dynamicModule(() => wireOptions(declareAmendment(client, options, false)));
  }

  /** As `configure`, with options that come from other providers. */
  static configureAsync(client: HttpClientReference, options: HttpClientConfigureAsyncOptions): DynamicModule {
    return dynamicModule(() => wireOptions(declareAmendment(client, options, true)));
  }
}

function registration(clients: unknown, options: unknown, async: boolean): DynamicModule {
  return dynamicModule(() => {
    const wiring = wireClients([clients].flat().map((client) => declareClient(client, async)));
    return registerRule.read(options ?? {}, new OptionPath(undefined)).global ? everywhere(wiring) : wiring;
  });
}

function dynamicModule(wire: () => Wiring): DynamicModule {
  let wiring: Wiring;
  try {
    wiring = wire();
  } catch (error) {
    wiring = wireMistake(error);
  }
  // Nest 10 merges dynamic modules that look alike.
  return { module: HttpClientFactoryModule, providers: [{ provide: MODULE_ID, useValue: randomUUID() }], ...wiring };
}
