import { expect, test } from '@jest/globals';
import type { HttpClientOptions, HttpHandlerFn } from 'nestjs-http-client-factory';
import { nodeHandler } from 'nestjs-http-client-factory/testing';
import { rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const twice: HttpHandlerFn = (request, next) =>
  request.url.endsWith('/stuck') ? Promise.race([next(request), next(request)]) : next(request);

test.each<[string, HttpClientOptions]>([
  ['connections.max', { connections: { max: 1 } }],
  ['resilience.concurrency', { resilience: { concurrency: { max: 1 } } }],
])('cancelling a call that both holds and awaits a place under %s strands no other waiter', async (_, options) => {
  const server = await serve(nodeHandler((request, response) => void (request.url === '/stuck' || response.end('ok'))));
  const client = makeClient({ baseUrl: server.url, handlers: [twice], timeout: 4000, ...options });
  const controller = new AbortController();
  const stuck = rejection(client.get('stuck', { signal: controller.signal }));
  await until(() => server.requestCount === 1);
  const waiting = client.getText('next');
  controller.abort();
  expect(await stuck).toMatchObject({ code: 'Canceled' });
  expect(await waiting).toBe('ok');
});
