import { Controller, Get, Param } from '@nestjs/common';
import { CatalogClient, type Product } from '../../catalog-sdk/index.js';

@Controller('products')
export class ProductsController {
  constructor(private readonly catalog: CatalogClient) {}

  // No try/catch is needed: a failed call reaches the caller as a problem details response.
  @Get(':id')
  product(@Param('id') id: string): Promise<Product> {
    return this.catalog.product(id);
  }

  @Get(':id/reviews')
  reviews(@Param('id') id: string): Promise<string[]> {
    return this.catalog.reviews(id);
  }
}
