import { Module, type ModuleMetadata, type Type } from '@nestjs/common';
import { Test, type TestingModule, type TestingModuleBuilder } from '@nestjs/testing';
import {
  HttpClientConfigurationError,
  HttpClientFactory,
  type HttpHandlerFn,
  HttpResponse,
  type PrimaryHandler,
} from 'nestjs-http-client-factory';
import { expect } from '@jest/globals';
import { onCleanup, rejection } from '../support/index.js';

type Imports = NonNullable<ModuleMetadata['imports']>;

/** Starts an app with no server, which is closed after the test. */
export async function boot(
  metadata: ModuleMetadata | Imports,
  override: (builder: TestingModuleBuilder) => TestingModuleBuilder = (builder) => builder,
): Promise<TestingModule> {
  const builder = Test.createTestingModule(Array.isArray(metadata) ? { imports: metadata } : metadata);
  const app = await override(builder).compile();
  await app.init();
  onCleanup(() => app.close());
  return app;
}

export async function bootFactory(...imports: Imports): Promise<HttpClientFactory> {
  return (await boot(imports)).get(HttpClientFactory);
}

export async function startupError(metadata: ModuleMetadata | Imports): Promise<HttpClientConfigurationError> {
  const error = await rejection(boot(metadata));
  if (!(error instanceof HttpClientConfigurationError)) throw error;
  expect(error.name).toBe('HttpClientConfigurationError');
  return error;
}

export function moduleOf(name: string, metadata: ModuleMetadata): Type {
  const type = Object.defineProperty(class {}, 'name', { value: name });
  Module(metadata)(type);
  return type;
}

/** A module that exports one value. */
export function valueModule(token: string, value: unknown): Type {
  return moduleOf('ValueModule', { providers: [{ provide: token, useValue: value }], exports: [token] });
}

export interface Echo {
  url: string;
  client: string;
  headers: Record<string, string>;
}

/** Answers with the request, for tests that need no socket. */
export const echo: PrimaryHandler = {
  handle: ({ url, client, headers }) =>
    Promise.resolve(new HttpResponse({ body: { url, client, headers: Object.fromEntries(headers) } })),
};

/** Appends a word to the `x-trail` header. */
export function mark(word: string): HttpHandlerFn {
  return (request, next) =>
    next(request.with({ headers: { 'x-trail': `${request.headers.get('x-trail') ?? ''} ${word}`.trim() } }));
}
