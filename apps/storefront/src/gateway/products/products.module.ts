import { Module } from '@nestjs/common';
import { CatalogSdkModule } from '../../catalog-sdk/index.js';
import { ProductsController } from './products.controller.js';

@Module({ imports: [CatalogSdkModule], controllers: [ProductsController] })
export class ProductsModule {}
