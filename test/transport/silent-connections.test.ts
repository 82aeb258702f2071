import { describe, expect, test } from '@jest/globals';
import type { HttpClientOptions } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { ending, inTurn, repeat, tick } from '../resilience/helpers.js';
import { certificates } from '../support/certificates.js';
import { serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { gate, natBefore, useFakeClock } from './network.js';

const SIZE = 30;

/** A client on the fake clock that has had 30 calls at once through a NAT. */
async function warm(options: HttpClientOptions = {}, http2 = false) {
  const all = gate();
  const server = await serve(
    async ({ url }) => {
      if (server.requestCount >= SIZE) all.open();
      await all.opened;
      return url === '/hang' ? fault.hang() : {};
    },
    { http2, keepAliveTimeout: 120_000 },
  );
  const nat = await natBefore(server.port);
  useFakeClock();
  const connections = { idleTimeout: '1m', http2: http2 && 'prior-knowledge' } as const;
  const client = makeClient({ baseUrl: nat.url, logging: false, connections, ...options });
  await Promise.all(repeat(SIZE, () => client.get('')));
  await tick(1000);
  return { server, nat, client };
}

describe.each([false, true])('when idle connections have gone silent (HTTP/2: %s)', (http2) => {
  test.each([
    ['retry', { retry: { delay: 0 } }],
    ['hedge', { hedging: { delay: 100 } }],
  ])('a %s gets a new one, and later calls meet no dead one', async (_name, resilience) => {
    const { nat, client } = await warm({ resilience: { ...resilience, attemptTimeout: 1000 } }, http2);
    nat.forget();
    const call = client.get('');
    await until(() => nat.hits === 1);
    await tick('hedging' in resilience ? 300 : 1200);
    expect((await call).status).toBe(200);
    expect(await Promise.all(repeat(SIZE, () => ending(client.post('', 'x'))))).toEqual(Array(SIZE).fill(200));
    expect(nat.hits).toBe(1);
  });

  test('only the first POST fails', async () => {
    const { nat, client } = await warm({}, http2);
    nat.forget();
    const first = ending(client.post('', 'x', { timeout: 100 }));
    await until(() => nat.hits === 1);
    await tick(100);
    expect(await first).toBe('Timeout');
    const later = Promise.all(repeat(5, () => ending(client.post('', 'x'))));
    await tick(200);
    expect(await later).toEqual(Array(5).fill(200));
  });
});

test('a POST takes no idle connection while a request on one as old is overdue', async () => {
  const { nat, client } = await warm({ timeout: '10s' });
  nat.forget();
  const first = ending(client.post('', 'x'));
  await until(() => nat.hits === 1);
  await tick(300);
  expect(await inTurn(5, () => client.post('', 'x'))).toEqual(Array(5).fill(200));
  await tick(10_000);
  expect([await first, nat.hits]).toEqual(['Timeout', 1]);
});

test('when a NAT answers its forgotten connections with a reset, only the first POST fails', async () => {
  const { nat, client } = await warm();
  nat.forget('reset');
  expect(await inTurn(3, () => client.post('', 'x'))).toEqual(['TransportError', 200, 200]);
});

describe('a sound pool keeps', () => {
  test('the connections that have answered while one route hung', async () => {
    const { server, client } = await warm();
    const hanging = ending(client.get('hang', { timeout: 200 }));
    await server.waitForRequest(SIZE + 1);
    await tick(10);
    await Promise.all(repeat(SIZE - 1, () => client.get('')));
    await tick(190);
    expect([await hanging, client.stats().connections.idle]).toEqual(['Timeout', SIZE - 1]);
  });

  test('its connections when a caller gives up early', async () => {
    const { server, client } = await warm();
    const controller = new AbortController();
    const call = ending(client.get('hang', { signal: controller.signal }));
    await server.waitForRequest(SIZE + 1);
    controller.abort();
    expect([await call, client.stats().connections.idle]).toEqual(['Canceled', SIZE - 1]);
  });

  test.each([false, true])('the connection that answered 503, for the retry (HTTP/2: %s)', async (http2) => {
    const server = await serve({}, { http2 });
    server.enqueue({ status: 503 });
    const connections = { http2: http2 && 'prior-knowledge' } as const;
    await makeClient({ resilience: { retry: { delay: 1 } }, connections }).get(server.url);
    expect([server.requestCount, server.connections.total]).toEqual([2, 1]);
  });
});

test('a stalled event loop does not turn a connection that can be completed into a connect timeout', async () => {
  const { ca, server: tls } = await certificates();
  const server = await serve({}, { tls });
  const stall = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2000);
  const lookup = (_host, _options, done) => (done(null, '127.0.0.1', 4), setImmediate(stall));
  const client = makeClient({ tls: { ca }, connections: { lookup, connectTimeout: 1000 } });
  expect(await ending(client.get(`https://localhost:${server.port}`))).toBe(200);
});
