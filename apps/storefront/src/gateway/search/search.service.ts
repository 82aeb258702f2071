import { BadGatewayException, Injectable } from '@nestjs/common';
import { ConfigService } from '@nestjs/config';
import { HttpClient, InjectHttpClient } from 'nestjs-http-client-factory';
import createClient, { type Client } from 'openapi-fetch';
import { CATALOG } from '../../catalog-sdk/index.js';
import type { paths } from './catalog-api.generated.js';

/** Calls an operation that the SDK lacks, typed by the catalog's OpenAPI description, on the SDK's own client. */
@Injectable()
export class SearchService {
  private readonly api: Client<paths>;

  constructor(@InjectHttpClient(CATALOG) http: HttpClient, config: ConfigService) {
    this.api = createClient<paths>({ baseUrl: config.getOrThrow<string>('catalogUrl'), fetch: http.fetch });
  }

  async names(text: string): Promise<string[]> {
    const { data } = await this.api.GET('/products', { params: { query: { q: text } } });
    if (data === undefined) throw new BadGatewayException();
    return data.map((product) => product.name);
  }
}
