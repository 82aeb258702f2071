import { expect, test } from '@jest/globals';
import type { HttpClientOptions } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { onCleanup, serve } from '../support/index.js';
import { ending, observed } from './helpers.js';

const TOUCHY = { retry: false, circuitBreaker: { consecutiveFailures: 1 } };

function stall(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

test.each<[string, HttpClientOptions]>([
  ['attemptTimeout', { resilience: { ...TOUCHY, attemptTimeout: 500 } }],
  ['timeout', { resilience: TOUCHY, timeout: 500 }],
  [
    'timeout that a handler set',
    { resilience: TOUCHY, handlers: [(request, next) => next(request.with({ timeout: 500 }))] },
  ],
])('an answer that arrived during a stall past the %s is read', async (_name, options) => {
  const server = createServer((_request, response) => response.end('in time', () => stall(600)));
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onCleanup(() => new Promise((resolve) => server.close(resolve).closeAllConnections()));
  const { client, stats } = observed(options);
  expect(await client.getText(`http://127.0.0.1:${(server.address() as AddressInfo).port}`)).toBe('in time');
  expect(stats()).toMatchObject({ attemptTimeouts: 0, breakers: [{ state: 'closed' }] });
});

test('an attempt that a stall kept from being sent gets more time', async () => {
  const server = await serve({ delay: 150 });
  const { client } = observed({ baseUrl: server.url, resilience: { ...TOUCHY, attemptTimeout: 1000 } });
  const call = ending(client.post('/'));
  stall(1100);
  expect(await call).toBe(200);
});

test('a call that a stall has made time out does not count against the upstream', async () => {
  const server = await serve(fault.hang());
  const { client, stats } = observed({ baseUrl: server.url, resilience: TOUCHY, timeout: 500 });
  const call = ending(client.get('/'));
  await server.waitForRequest();
  stall(800);
  expect([await call, stats().breakers[0]?.state]).toEqual(['Timeout', 'closed']);
});
