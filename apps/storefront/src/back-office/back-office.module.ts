import { type DynamicModule, Module } from '@nestjs/common';
import { HttpClientFactoryModule } from 'nestjs-http-client-factory';
import { CatalogClient, CatalogSdkModule } from '../catalog-sdk/index.js';
import { TeamHandler } from './team.handler.js';

export interface BackOfficeSettings {
  catalogUrl: string;
  proxyUrl: string;
}

/** A second consumer of the SDK. It adds a proxy and a header without any change to the SDK. */
@Module({ imports: [CatalogSdkModule] })
export class BackOfficeModule {
  static forRoot({ catalogUrl, proxyUrl }: BackOfficeSettings): DynamicModule {
    return {
      module: BackOfficeModule,
      imports: [
        HttpClientFactoryModule.configure(CatalogClient, {
          baseUrl: catalogUrl,
          proxy: proxyUrl,
          handlers: [TeamHandler],
        }),
      ],
    };
  }
}
