import { type DynamicModule, type INestApplicationContext, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  createHttpClient,
  HttpClientFactory,
  HttpClientFactoryModule,
  type HttpClientOptions,
  type HttpClientStats,
  type StandaloneHttpClient,
} from 'nestjs-http-client-factory';
import { HttpModule, HttpService } from 'nestjs-http-client-factory/axios';
import { CALL_TIMEOUT, type Caller, menuOf } from '../calls/call.js';
import { CLIENT_HEADER } from '../protocol.js';
import type { Registration } from './registration.js';

const axiosToken = (name: string): string => `HttpService of ${name}`;

/** A module with an `HttpService` of its own, as each module that imports `HttpModule.register` has. */
function axiosModule({ options: { name, baseUrl }, interceptor }: Registration): DynamicModule {
  @Module({})
  class AxiosModule {}

  const unnamed = {
    baseURL: String(baseUrl),
    headers: { [CLIENT_HEADER]: name },
    timeout: CALL_TIMEOUT,
    proxy: false as const,
  };
  const useFactory = (service: HttpService): HttpService => {
    if (interceptor === undefined) return service;
    service.axiosRef.interceptors.request.use((config) => {
      config.headers.setAuthorization(`Bearer ${interceptor()}`);
      return config;
    });
    return service;
  };
  return {
    module: AxiosModule,
    imports: [HttpModule.register(interceptor === undefined ? { client: name } : unnamed)],
    providers: [{ provide: axiosToken(name), inject: [HttpService], useFactory }],
  };
}

/** A Nest app with the registered clients, and the replicas that stand outside it. */
export class App {
  readonly factory: HttpClientFactory;
  private readonly replicas: StandaloneHttpClient[] = [];

  private constructor(
    private readonly context: INestApplicationContext,
    private readonly defaults: HttpClientOptions,
  ) {
    this.factory = context.get(HttpClientFactory);
  }

  static async start(registrations: readonly Registration[], shared: HttpClientOptions): Promise<App> {
    const defaults = {
      handlerLifetime: 200,
      timeout: CALL_TIMEOUT,
      readTimeout: '1s',
      proxy: false as const,
      ...shared,
    };

    @Module({
      imports: [
        HttpClientFactoryModule.forRoot({ defaults }),
        HttpClientFactoryModule.register(registrations.map(({ options }) => options)),
        ...registrations.filter(({ throughAxios }) => throughAxios).map(axiosModule),
      ],
    })
    class SoakModule {}

    // The clients still log failures, as they do by default, but Nest discards the output.
    const context = await NestFactory.createApplicationContext(SoakModule, { logger: false, abortOnError: false });
    return new App(context, defaults);
  }

  callerOf({ options, calm, kinds, hasUsers, replicated, throughAxios }: Registration): Caller {
    const { name, cache } = options;
    const others = replicated ? [createHttpClient({ ...this.defaults, ...options })] : [];
    this.replicas.push(...others);
    return {
      name,
      replicas: [this.factory.createClient(name), ...others],
      axios: throughAxios ? this.context.get<HttpService>(axiosToken(name)) : undefined,
      calm,
      hasUsers,
      hasStore: typeof cache === 'object' && cache.store !== undefined,
      menu: menuOf(kinds, calm),
    };
  }

  stats(): HttpClientStats[] {
    return [...Object.values(this.factory.stats()), ...this.replicas.map((replica) => replica.stats())];
  }

  async close(): Promise<void> {
    await Promise.all([this.context.close(), ...this.replicas.map((replica) => replica.close())]);
  }
}
