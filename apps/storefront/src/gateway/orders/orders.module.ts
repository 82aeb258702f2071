import { Module } from '@nestjs/common';
import { ConfigService } from '@nestjs/config';
import { HttpClientFactoryModule } from 'nestjs-http-client-factory';
import { CatalogSdkModule } from '../../catalog-sdk/index.js';
import { OrdersController } from './orders.controller.js';
import { OrdersService } from './orders.service.js';

@Module({
  imports: [
    CatalogSdkModule,
    HttpClientFactoryModule.registerAsync({
      name: 'payments',
      inject: [ConfigService],
      useFactory: (config: ConfigService) => ({
        baseUrl: config.getOrThrow<string>('paymentsUrl'),
        timeout: '5s',
        resilience: true,
        // A 400 from the payments service is about the caller's card, so it is forwarded to the caller.
        problems: { forward: [400] },
      }),
    }),
  ],
  controllers: [OrdersController],
  providers: [OrdersService],
})
export class OrdersModule {}
