// Times the loading of one build of the package, in an app that has loaded Nest and uses only what the release had.
import 'reflect-metadata';
import { NestFactory } from '@nestjs/core';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type * as Library from 'nestjs-http-client-factory';
import { answer, taskOfChild } from '../harness/child.js';
import type { Item } from './content.js';
import type { Sample } from './metrics.js';

export interface LoadTask {
  /** The folder that holds the build's `dist`. */
  readonly folder: string;
  readonly format: 'esm' | 'cjs';
  /** Whether the app has loaded undici for its own use. */
  readonly hasUndici: boolean;
  readonly origin: string;
}

async function measure({ folder, format, hasUndici, origin }: LoadTask): Promise<Sample> {
  const file = join(folder, 'dist', format, 'factory', 'src', 'index.js');
  const require = createRequire(import.meta.url);
  // The first `require` of an ES module has a cost of its own, which a CommonJS app has paid by loading Nest.
  if (format === 'cjs') for (const name of ['@nestjs/common', '@nestjs/core']) require(name);
  if (hasUndici) await import('undici');

  const began = performance.now();
  const library = (format === 'esm' ? await import(pathToFileURL(file).href) : require(file)) as typeof Library;
  const loaded = performance.now();
  const root = library.HttpClientFactoryModule.register({ baseUrl: origin, resilience: true });
  const app = await NestFactory.createApplicationContext(root, { logger: ['error'] });
  const started = performance.now();
  // Work that was put off at loading shows in the start or in the first call.
  const { id } = await app.get(library.HttpClient).getJson<Item>('items/7');
  const called = performance.now();
  if (id !== 7) throw new Error('Wrong response from the client.');
  await app.close();
  return { load: loaded - began, start: started - loaded, firstCall: called - started };
}

answer(() => measure(taskOfChild() as LoadTask));
