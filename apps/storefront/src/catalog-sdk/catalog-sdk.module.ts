import { Module } from '@nestjs/common';
import { HttpClientFactoryModule } from 'nestjs-http-client-factory';
import { CatalogClient } from './catalog.client.js';

/** The client's name in logs, in settings files and for `@InjectHttpClient`. */
export const CATALOG = 'catalog';

/**
 * Provides `CatalogClient` with the defaults that the catalog's owners chose. It takes no options: a consumer overrides
 * any default with `HttpClientFactoryModule.configure(CatalogClient, { ... })`.
 */
@Module({
  imports: [
    HttpClientFactoryModule.register({
      name: CATALOG,
      type: CatalogClient,
      baseUrl: 'https://catalog.example.com/v1',
      headers: { 'user-agent': 'catalog-sdk/1.0' },
      timeout: '10s',
      resilience: { retry: { maxRetries: 2, delay: '50ms' } },
    }),
  ],
  exports: [HttpClientFactoryModule],
})
export class CatalogSdkModule {}
