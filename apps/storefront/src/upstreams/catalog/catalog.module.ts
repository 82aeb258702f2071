import { type MiddlewareConsumer, Module, type NestModule, ValidationPipe } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { CatalogController } from './catalog.controller.js';
import { CatalogService } from './catalog.service.js';
import { FaultsMiddleware } from './faults.middleware.js';
import { ReviewsController } from './reviews.controller.js';

@Module({
  controllers: [CatalogController, ReviewsController],
  providers: [CatalogService, { provide: APP_PIPE, useValue: new ValidationPipe({ transform: true }) }],
})
export class CatalogModule implements NestModule {
  configure(consumer: MiddlewareConsumer): void {
    consumer.apply(FaultsMiddleware).forRoutes(CatalogController);
  }
}
