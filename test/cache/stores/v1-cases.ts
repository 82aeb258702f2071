import crypto from 'node:crypto';
import { jest } from '@jest/globals';
import {
  type CallOptions,
  type HttpClientOptions,
  HttpResponse,
  type HttpResponseInit,
} from 'nestjs-http-client-factory';
import { onCleanup } from '../../support/index.js';
import { makeClient } from '../../support/make-client.js';
import type { FakeStore } from './fleet.js';

/** One call whose keys and values are in v1-written.json. */
export interface Case {
  readonly client?: HttpClientOptions;
  readonly call?: CallOptions;
  readonly url?: string;
  readonly method?: 'head' | 'delete';
  readonly answer?: HttpResponseInit;
}

const oauth2 = { tokenUrl: 'https://id.test/token', clientId: 'shop', clientSecret: 'secret', scope: 'read' };
const jar = { getCookieString: () => 'session=1', setCookie: () => undefined };

export const READS: Record<string, Case> = {
  'no credentials': {},
  headers: { call: { headers: { 'X-Tenant': '1', accept: ['a/b', 'c/d'], 'x-request-id': 'neutral' } } },
  'a bearer token': { client: { auth: { bearer: 'token' } } },
  'a password': { client: { auth: { basic: { username: 'ann', password: 'secret' } } } },
  'a key in the query': { client: { auth: { apiKey: { query: 'key', value: 'secret' } } } },
  'a key function': { client: { auth: { apiKey: { header: 'X-Key', value: () => 'secret' } } } },
  'a token function with a key': { client: { auth: { partitionBy: () => 'ann', bearer: () => 'token' } } },
  'client credentials': { client: { auth: { oauth2 } } },
  'a token exchange': { client: { auth: { oauth2: { ...oauth2, tokenExchange: { subjectToken: () => 'ann' } } } } },
  'a cookie jar': { client: { cookies: { jar } } },
  'a Host and no decompression': { client: { decompress: false, headers: { host: 'shop.test' } } },
  'a partitionBy': { client: { cache: { partitionBy: () => 7 } } },
  'a URL that is not canonical': { url: 'prices?q=a%20b%40c%c3%a9' },
  'a Vary': {
    client: { auth: { bearer: 'token' } },
    call: { headers: { 'accept-encoding': 'GZIP, br' } },
    answer: { headers: { vary: 'X-Absent, Authorization, Accept-Encoding' } },
  },
  'a discovered service': {
    client: { baseUrl: 'https://catalog', discovery: { services: { catalog: ['https://one.test/v2'] } } },
  },
  'a HEAD': { method: 'head', answer: { body: undefined } },
  'an old 404': { answer: { status: 404, statusText: 'Gone fishing', headers: { age: '5', link: ['<a>', '<b>'] } } },
};

export const WRITE: Case = {
  method: 'delete',
  url: 'prices?q=a%20b%40c%c3%a9',
  answer: { status: 204, body: undefined },
};

/** Makes nonces and tokens the same in every run. */
export function fixRandomBytes(): void {
  const random = jest.spyOn(crypto, 'randomBytes').mockImplementation((size) => Buffer.alloc(size, 'version 1'));
  onCleanup(() => random.mockRestore());
}

export function run({ client, call, url = 'prices', method, answer }: Case, store: FakeStore): Promise<HttpResponse> {
  const headers = { 'cache-control': 'max-age=60', ...answer?.headers };
  const http = makeClient({
    name: 'catalog',
    baseUrl: 'https://catalog.test',
    validateStatus: () => true,
    ...client,
    cache: { store, ...(client?.cache as object) },
    primaryHandler: {
      handle: async (request) =>
        new HttpResponse(
          request.url === oauth2.tokenUrl
            ? { body: '{"access_token":"issued","expires_in":3600}' }
            : { body: 'Prices', ...answer, headers },
        ),
    },
  });
  return http[method ?? 'get'](url, call);
}
