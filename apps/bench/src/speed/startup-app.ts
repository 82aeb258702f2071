// Times start-up after Nest and undici have loaded. They take far longer, and their variance would hide the rest.
import 'reflect-metadata';
import 'undici';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { answer, taskOfChild } from '../harness/child.js';
import type { Item } from './content.js';
import { MIB, type Sample } from './metrics.js';

export interface StartupTask {
  /** The number of clients to register. With 0, the package is not loaded. */
  readonly clients: number;
  readonly resilience: boolean;
  readonly origin: string;
}

@Module({})
class AppModule {}

async function measure({ clients, resilience, origin }: StartupTask): Promise<Sample> {
  const names = Array.from({ length: clients }, (_, index) => `client-${index}`);
  const began = performance.now();
  const library = clients > 0 ? await import('nestjs-http-client-factory') : undefined;
  const loaded = performance.now();
  const registrations = names.map((name) => ({ name, baseUrl: origin, resilience }));
  const imports = library ? [library.HttpClientFactoryModule.register(registrations)] : [];
  const app = await NestFactory.createApplicationContext({ module: AppModule, imports }, { logger: ['error'] });
  const started = performance.now();
  const memory = process.memoryUsage.rss() / MIB;

  if (library) {
    const client = app.get(library.HttpClientFactory).createClient(names.at(-1));
    if ((await client.getJson<Item>('items/7')).id !== 7) throw new Error('Wrong response from the last client.');
  }
  await app.close();
  return { load: loaded - began, start: started - loaded, total: started - began, memory };
}

answer(() => measure(taskOfChild() as StartupTask));
