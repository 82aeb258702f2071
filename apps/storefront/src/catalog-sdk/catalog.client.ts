import { Injectable } from '@nestjs/common';
import { type DownloadResult, HttpClient } from 'nestjs-http-client-factory';
import { type NewProduct, type Product, ProductSchema } from './product.js';

/** The catalog's API. A failed call throws an `HttpRequestException`. */
@Injectable()
export class CatalogClient {
  constructor(private readonly http: HttpClient) {}

  product(id: string): Promise<Product> {
    return this.http.getJson('products/{id}', { params: { id }, schema: ProductSchema });
  }

  reviews(id: string): Promise<string[]> {
    return this.http.getJson('products/{id}/reviews', { params: { id } });
  }

  add(product: NewProduct): Promise<Product> {
    return this.http.postJson('products', product, { schema: ProductSchema });
  }

  /** Streams every product, one at a time as it arrives. */
  async *allProducts(): AsyncGenerator<Product> {
    const response = await this.http.stream('export');
    yield* response.jsonLines({ schema: ProductSchema });
  }

  /** The file appears at `path` only once it is complete. An interrupted download is resumed. */
  saveManual(id: string, path: string): Promise<DownloadResult> {
    return this.http.download('products/{id}/manual', path, { params: { id } });
  }
}
