import type { Server } from 'node:http';
import type { DynamicModule, INestApplication, NestApplicationOptions, Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

export interface Service {
  readonly app: INestApplication<Server>;
  readonly url: string;
}

/** Serves a module on a free loopback port. */
export async function startService(module: Type | DynamicModule, options?: NestApplicationOptions): Promise<Service> {
  const app = await NestFactory.create<INestApplication<Server>>(module, { abortOnError: false, ...options });
  await app.listen(0, '127.0.0.1');
  return { app, url: await app.getUrl() };
}
