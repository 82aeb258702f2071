import type { Server } from 'node:net';
import {
  type BeforeApplicationShutdown,
  Global,
  Inject,
  Module,
  type NestModule,
  type OnApplicationShutdown,
  type OnModuleDestroy,
  type OnModuleInit,
} from '@nestjs/common';
import {
  type AbstractHttpAdapter,
  ApplicationConfig,
  HttpAdapterHost,
  ModuleRef,
  ModulesContainer,
} from '@nestjs/core';
import { InboundContext } from '../../call/inbound-context.js';
import { installInboundHandling } from '../edge/inbound-handling.js';
import { HttpClientFactory } from '../http-client-factory.js';
import { ClientRegistry, REGISTRY } from '../registry/client-registry.js';
import { RuntimeClients } from '../registry/runtime-clients.js';

/** Provides an app's one registry and factory, and runs their hooks. Being global, it starts first and ends last. */
@Global()
@Module({
  providers: [
    {
      provide: REGISTRY,
      inject: [ModulesContainer],
      useFactory: (modules: ModulesContainer) => ClientRegistry.of(modules),
    },
    {
      provide: HttpClientFactory,
      inject: [REGISTRY, ModuleRef],
      useFactory: (registry: ClientRegistry, moduleRef: ModuleRef) =>
        (registry.factory ??= new HttpClientFactory(registry, new RuntimeClients(registry, moduleRef))),
    },
  ],
  exports: [REGISTRY, HttpClientFactory],
})
export class HttpClientCoreModule
  implements NestModule, OnModuleInit, OnModuleDestroy, BeforeApplicationShutdown, OnApplicationShutdown
{
  constructor(
    @Inject(REGISTRY) private readonly registry: ClientRegistry,
    @Inject(ApplicationConfig) private readonly config: ApplicationConfig,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
  ) {}

  configure(): void {
    const { registry } = this;
    const { problemDetails } = registry.settings;
    registry.inbound ??= { filter: installInboundHandling(this.config, this.adapterHost, problemDetails) };
  }

  onModuleInit(): void {
    this.registry.finishStartup();
    if (this.registry.propagatesByDefault) InboundContext.enable();
  }

  /** Limits the open calls, because the server's close waits for inbound requests, which may wait for a hung call. */
  onModuleDestroy(): void {
    this.registry.engines.limitOpenCalls(this.registry.settings.shutdownTimeout);
  }

  /** Limits the calls that inbound requests start until the server closes. Later calls come from shutdown hooks. */
  beforeApplicationShutdown(): void {
    const { engines, settings } = this.registry;
    const adapter = this.adapterHost.httpAdapter as AbstractHttpAdapter<Server | undefined> | null | undefined;
    const server = adapter?.getHttpServer();
    if (server?.listening !== true) return;
    engines.limitLaterCalls(settings.shutdownTimeout);
    server.once('close', () => engines.stopLimiting());
  }

  async onApplicationShutdown(): Promise<void> {
    await this.registry.engines.close(this.registry.settings.shutdownTimeout);
    this.registry.inbound?.filter?.onApplicationShutdown();
  }
}
