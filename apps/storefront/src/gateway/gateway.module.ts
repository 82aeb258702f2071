import { type DynamicModule, Module, ValidationPipe } from '@nestjs/common';
import { ConfigModule, ConfigService } from '@nestjs/config';
import { APP_PIPE } from '@nestjs/core';
import { type Duration, HttpClientFactoryModule } from 'nestjs-http-client-factory';
import { CatalogClient } from '../catalog-sdk/index.js';
import { DiagnosticsController } from './diagnostics.controller.js';
import type { GatewaySettings } from './gateway.settings.js';
import { OrdersModule } from './orders/orders.module.js';
import { ProductsModule } from './products/products.module.js';
import { SearchModule } from './search/search.module.js';

@Module({
  imports: [
    HttpClientFactoryModule.forRootAsync({
      inject: [ConfigService],
      useFactory: (config: ConfigService) => ({
        defaults: { propagate: true, proxy: false, handlerLifetime: config.get<Duration>('handlerLifetime') },
        // The gateway's own errors become problem details too, so its callers read one error format.
        problemDetails: { all: true },
      }),
    }),
    // The SDK registers this client. The gateway sets its URL, and which upstream errors are forwarded to callers.
    HttpClientFactoryModule.configureAsync(CatalogClient, {
      inject: [ConfigService],
      useFactory: (config: ConfigService) => ({
        baseUrl: config.getOrThrow<string>('catalogUrl'),
        timeout: '2s',
        problems: { forward: [404] },
      }),
    }),
    ProductsModule,
    OrdersModule,
    SearchModule,
  ],
  controllers: [DiagnosticsController],
  providers: [{ provide: APP_PIPE, useValue: new ValidationPipe({ whitelist: true }) }],
})
export class GatewayModule {
  /** The demo's ports are known only at run time. Your app would load its settings from the environment. */
  static forRoot(settings: GatewaySettings): DynamicModule {
    return {
      module: GatewayModule,
      imports: [ConfigModule.forRoot({ isGlobal: true, ignoreEnvFile: true, load: [() => settings] })],
    };
  }
}
