import { type DynamicModule, Module } from '@nestjs/common';
import { HttpClientFactoryModule } from 'nestjs-http-client-factory';
import { CatalogClient, CatalogSdkModule } from '../catalog-sdk/index.js';
import { TeamHandler } from './team.handler.js';

export interface BackOfficeSettings {
  catalogUrl: string;
  proxyUrl: string;
}

/** A second consumer of the SDK. It needs a proxy and a header, and the SDK knows of neither. */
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
