import { Module } from '@nestjs/common';
import { CatalogSdkModule } from '../../catalog-sdk/index.js';
import { SearchController } from './search.controller.js';
import { SearchService } from './search.service.js';

@Module({ imports: [CatalogSdkModule], controllers: [SearchController], providers: [SearchService] })
export class SearchModule {}
