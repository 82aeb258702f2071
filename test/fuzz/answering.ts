import { HttpResponse, type HttpClientOptions, type HttpResponseInit } from 'nestjs-http-client-factory';
import { makeClient } from '../support/make-client.js';

/**
 * A client whose first request gets this answer, and whose later ones get an empty list. It has no socket, because
 * Node refuses headers past 16 KiB, and those are too short to tell a linear parser from a quadratic one.
 */
export function answering(first: HttpResponseInit, options: HttpClientOptions = {}) {
  let requests = 0;
  return makeClient({
    baseUrl: 'http://api.test',
    attemptHandlers: [async () => new HttpResponse(requests++ === 0 ? first : { body: [] })],
    ...options,
  });
}
