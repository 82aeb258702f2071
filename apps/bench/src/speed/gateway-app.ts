// A Nest app that answers each request with one upstream call. Only its HTTP client differs between contestants.
import 'reflect-metadata';
import { Controller, type DynamicModule, Get, Inject, Module, Param, type Provider } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { HttpService } from '@nestjs/axios';
import type { HttpClient } from 'nestjs-http-client-factory';
import { firstValueFrom } from 'rxjs';
import { answer, taskOfChild } from '../harness/child.js';
import { cpuTime, MIB } from './metrics.js';

export interface GatewayTask {
  readonly platform: 'Express' | 'Fastify';
  readonly client: 'axios' | 'default' | 'resilience' | 'undici';
  readonly origin: string;
}

export interface GatewayState {
  readonly url: string;
  /** The CPU time used so far, in microseconds. */
  readonly cpu: number;
  readonly memory: number;
}

type FindItem = (id: string) => Promise<unknown>;
const FIND_ITEM = Symbol('find item');

@Controller('products')
class ProductsController {
  constructor(@Inject(FIND_ITEM) private readonly findItem: FindItem) {}

  @Get(':id')
  product(@Param('id') id: string): Promise<unknown> {
    return this.findItem(id);
  }
}

@Module({ controllers: [ProductsController] })
class GatewayModule {}

async function wire({ client, origin }: GatewayTask): Promise<[DynamicModule[], Provider]> {
  if (client === 'undici') {
    const peer = (await import('./peers/undici.js')).agentPeer(origin, {});
    const useValue: FindItem = (id) => peer.getJson(`items/${encodeURIComponent(id)}`);
    return [[], { provide: FIND_ITEM, useValue }];
  }
  if (client === 'axios') {
    const { HttpModule, HttpService } = await import('@nestjs/axios');
    const { axiosOptions } = await import('./peers/axios.js');
    const useFactory =
      (http: HttpService): FindItem =>
      async (id) =>
        (await firstValueFrom(http.get<unknown>(`items/${encodeURIComponent(id)}`))).data;
    return [[HttpModule.register(axiosOptions(origin))], { provide: FIND_ITEM, inject: [HttpService], useFactory }];
  }
  const { HttpClient, HttpClientFactoryModule } = await import('nestjs-http-client-factory');
  const useFactory =
    (http: HttpClient): FindItem =>
    (id) =>
      http.getJson('items/{id}', { params: { id } });
  return [
    [HttpClientFactoryModule.register({ baseUrl: origin, resilience: client === 'resilience' })],
    { provide: FIND_ITEM, inject: [HttpClient], useFactory },
  ];
}

const task = taskOfChild() as GatewayTask;
const [imports, provider] = await wire(task);
const adapter =
  task.platform === 'Express'
    ? new (await import('@nestjs/platform-express')).ExpressAdapter()
    : new (await import('@nestjs/platform-fastify')).FastifyAdapter();
const root = { module: GatewayModule, imports, providers: [provider] };
const app = await NestFactory.create(root, adapter, { logger: ['error'] });
await app.listen(0, '127.0.0.1');
const url = await app.getUrl();
answer((): GatewayState => ({ url, cpu: cpuTime(), memory: process.memoryUsage.rss() / MIB }));
