import {
  type HttpClientOptions,
  type HttpRequest,
  HttpResponse,
  type HttpResponseInit,
} from 'nestjs-http-client-factory';
import { ONE_PARTITION } from '../cache/cached-client.js';
import { makeClient } from '../support/make-client.js';

export type Values = Record<string, string | string[]>;

/**
 * A client with a cache and no socket, so that a property can make hundreds. The default body counts the requests:
 * `v1`, `v2` and so on.
 */
export function cacheOver(answer: (request: HttpRequest) => HttpResponseInit, options: HttpClientOptions = {}) {
  let requests = 0;
  const client = makeClient({
    baseUrl: 'http://api.test',
    logging: false,
    validateStatus: () => true,
    ...ONE_PARTITION,
    primaryHandler: { handle: async (request) => new HttpResponse({ body: `v${++requests}`, ...answer(request) }) },
    ...options,
  });
  const get = (headers?: Values) => client.get('rates', { headers });
  /** How the cache took part, and the body, such as `hit v1`. */
  const read = async (headers?: Values) => {
    const response = await get(headers);
    return `${response.cache} ${await response.text()}`;
  };
  return { client, get, read };
}
