import { beforeEach, describe, expect, jest, test } from '@jest/globals';
import { HttpRequestException, HttpResponse } from 'nestjs-http-client-factory';
import { fault, type Reply } from 'nestjs-http-client-factory/testing';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Readable } from 'node:stream';
import { certificates } from '../support/certificates.js';
import { closedPort, onCleanup, rejection, serve, until } from '../support/index.js';
import { ending, never, observed, QUICK } from './helpers.js';

const ATTEMPT_TIMEOUT = 20_000;
const PATIENT = { ...QUICK, attemptTimeout: ATTEMPT_TIMEOUT };

/** Lets the test say when an attempt runs out of time, so that a slow machine cannot. The clock runs on meanwhile. */
const takeClock = () =>
  jest.useFakeTimers({ advanceTimers: 1, doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });
const expireAttempt = () => jest.advanceTimersByTime(ATTEMPT_TIMEOUT);

const FAILURES: [string, Reply, number | string][] = [
  ['a status', { status: 503 }, 503],
  ['a Retry-After', { status: 429, headers: { 'retry-after': '0' } }, 429],
  ['a reset', fault.reset(), 'TransportError'],
  ['a close', fault.close(), 'ResponseEnded'],
  ['a broken body', fault.truncate(), 'ResponseEnded'],
  ['an attempt timeout', () => (expireAttempt(), fault.hang()), 'Timeout'],
];

async function setUp(...replies: Reply[]) {
  const server = (await serve()).enqueue(...replies);
  return { server, ...observed({ baseUrl: server.url, resilience: PATIENT }) };
}

describe.each(FAILURES)('after %s', (_name, reply, expected) => {
  beforeEach(() => void takeClock());

  test('a POST that reached the server is not sent again, even by a shouldRetry that says yes', async () => {
    const { server, client, stats } = await setUp(reply);
    const resilience = { retry: { shouldRetry: () => true } };
    expect(await ending(client.post('/', { n: 1 }, { resilience }))).toBe(expected);
    await server.waitForRequest();
    expect([server.requestCount, stats().retries]).toEqual([1, 0]);
  });

  test('a POST with a key is sent again, with the same key and bytes', async () => {
    const { server, client } = await setUp(reply);
    const order = { n: 1 };
    const call = client.post('/', order, { idempotencyKey: true });
    order.n = 2;
    expect(await ending(call)).toBe(200);
    const [first, second] = server.requests;
    expect(first!.headers['idempotency-key']).toMatch(/^[\da-f-]{36}$/);
    expect(second!.headers).toEqual(first!.headers);
    expect([String(first!.body), String(second!.body)]).toEqual(['{"n":1}', '{"n":1}']);
  });

  test('a one-shot stream is not sent again, even in a PUT', async () => {
    const { server, client, stats } = await setUp(reply);
    expect(await ending(client.put('/', Readable.from(['once'])))).toBe(expected);
    await server.waitForRequest();
    expect([server.requestCount, stats().retries]).toEqual([1, 0]);
  });
});

test.each([
  ['GET', {}, 2],
  ['HEAD', {}, 2],
  ['OPTIONS', {}, 2],
  ['PUT', {}, 2],
  ['DELETE', {}, 2],
  ['POST', {}, 1],
  ['PATCH', {}, 1],
  ['POST', { idempotent: true }, 2],
  ['POST', { idempotencyKey: 'order-7' }, 2],
  ['POST', { headers: { 'Idempotency-Key': 'order-7' } }, 2],
  ['POST', { idempotencyKey: false }, 1],
  ['GET', { idempotent: false }, 1],
])('%s with %j is sent %i time(s)', async (method, options, sends) => {
  const { server, client } = await setUp({ status: 503 });
  await client.send({ method, url: '/', ...options });
  expect(server.requestCount).toBe(sends);
});

test('a key that is given is sent as it is, and each call that asks for one gets its own', async () => {
  const { server, client } = await setUp();
  const keyed = client.with({ idempotencyKey: true });
  await keyed.post('/');
  await keyed.post('/');
  await keyed.post('/', undefined, { idempotencyKey: 'order-7' });
  const keys = server.requests.map(({ headers }) => headers['idempotency-key']);
  expect([new Set(keys).size, keys[2]]).toEqual([3, 'order-7']);
});

test("a key among the client's own headers makes no POST safe", async () => {
  const server = await serve({ status: 503 });
  const { client } = observed({ baseUrl: server.url, headers: { 'idempotency-key': 'same' }, resilience: QUICK });
  await ending(client.post('/'));
  expect(server.requestCount).toBe(1);
});

test('a form with a file is sent again byte for byte', async () => {
  const { server, client } = await setUp({ status: 503 });
  const form = new FormData();
  form.set('file', new Blob(['content']), 'a.txt');
  await client.put('/', form);
  expect(String(server.requests[0]!.body)).toContain('content');
  expect(server.requests[1]!.body).toEqual(server.requests[0]!.body);
});

test("a failure on a redirect's later hop repeats that hop, not the POST", async () => {
  const { server, client } = await setUp({ status: 303, headers: { location: '/receipt' } }, { status: 503 });
  await client.post('/orders', {});
  const sent = server.requests.map(({ method, url }) => `${method} ${url}`);
  expect(sent).toEqual(['POST /orders', 'GET /receipt', 'GET /receipt']);
});

test('a POST whose 307 leads nowhere is not sent to its first server again', async () => {
  const server = await serve({ status: 307, headers: { location: `http://127.0.0.1:${await closedPort()}/` } });
  const { client } = observed({ baseUrl: server.url, resilience: QUICK });
  expect(await rejection(client.post('/', {}))).toMatchObject({ code: 'ConnectionError', requestSent: true });
  expect(server.requestCount).toBe(1);
});

test('a POST that never left is sent again, and no more once it has arrived', async () => {
  const server = await serve({ status: 503 });
  const dead = `http://127.0.0.1:${await closedPort()}/`;
  const { client } = observed({
    baseUrl: server.url,
    resilience: QUICK,
    attemptHandlers: [(request, next) => next(request.attempt < 3 ? request.with({ url: dead }) : request)],
  });
  expect(await rejection(client.post('/', {}))).toMatchObject({ status: 503, attempts: 3 });
  expect(server.requestCount).toBe(1);
});

test('a POST that timed out in a handler is sent once, though the handler goes on later', async () => {
  takeClock();
  const server = await serve();
  let late: (() => Promise<HttpResponse>) | undefined;
  const { client } = observed({
    baseUrl: server.url,
    resilience: PATIENT,
    attemptHandlers: [
      (request, next) => (request.attempt > 1 ? next(request) : ((late = () => next(request)), never())),
    ],
  });
  const call = client.post('/', {});
  await until(() => late);
  expireAttempt();
  await call;
  expect(await rejection(late!())).toMatchObject({ code: 'Timeout', phase: 'attempt' });
  expect(server.requestCount).toBe(1);
});

test('a POST that a handler answered itself is not sent again', async () => {
  const { client, stats } = observed({
    baseUrl: (await serve()).url,
    resilience: QUICK,
    attemptHandlers: [async () => new HttpResponse({ status: 503 })],
  });
  expect([await ending(client.post('/')), stats().retries]).toEqual([503, 0]);
});

test('each attempt starts from the original request', async () => {
  const server = (await serve()).enqueue({ status: 500 }, { status: 500 });
  const { client } = observed({
    baseUrl: server.url,
    resilience: QUICK,
    attemptHandlers: [
      (request, next) =>
        next(request.with({ headers: { trail: `${request.headers.get('trail')}+${request.attempt}` } })),
    ],
  });
  await client.get('/', { headers: { trail: 'start' } });
  expect(server.requests.map(({ headers }) => headers.trail)).toEqual(['start+1', 'start+2', 'start+3']);
});

test('a bad certificate is not retried', async () => {
  const server = await serve({}, { tls: (await certificates()).server });
  const { client } = observed({ baseUrl: server.url, resilience: QUICK });
  expect(await rejection(client.get('/'))).toMatchObject({ code: 'SecureConnectionError', attempts: 1 });
});

test.each([
  [407, 1],
  [403, 1],
  [502, 4],
])('a tunnel that the proxy refuses with %i is tried %i time(s)', async (status, attempts) => {
  const proxy = createServer().on('connect', (_request, socket) =>
    socket.resume().end(`HTTP/1.1 ${status} No\r\n\r\n`),
  );
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => once(proxy.close(), 'close'));
  const { client } = observed({
    proxy: `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`,
    resilience: QUICK,
  });
  expect(await rejection(client.post('https://upstream.test/'))).toMatchObject({ code: 'ProxyTunnelError', attempts });
});

test('a response that is not HTTP, or is too large, is not retried', async () => {
  const { server, client } = await setUp(fault.raw('nonsense\r\n\r\n'), { body: 'too long' });
  expect(await ending(client.get('/'))).toBe('InvalidResponse');
  expect(await ending(client.get('/', { maxResponseSize: 2 }))).toBe('ConfigurationLimitExceeded');
  expect(server.requestCount).toBe(2);
});

test.each([new Error('mine'), new HttpRequestException({ code: 'ConnectionError', client: 'nested' })])(
  "a handler's own error passes unchanged, and is not retried: %s",
  async (error) => {
    const { client, stats } = observed({
      baseUrl: (await serve()).url,
      resilience: QUICK,
      attemptHandlers: [() => Promise.reject(error)],
    });
    expect(await rejection(client.get('/'))).toBe(error);
    expect(stats().retries).toBe(0);
  },
);

test('a stream that shouldRetry turns down is closed before the wait', async () => {
  const server = await serve(fault.truncate({ ending: 'hang' }));
  const retry = { delay: '20s', maxDelay: '20s', shouldRetry: () => true };
  const { client, events } = observed({ baseUrl: server.url, resilience: { retry } });
  const caller = new AbortController();
  const call = ending(client.stream('/', { signal: caller.signal }));
  await until(() => events('retry').length === 1 && server.connections.open === 0);
  caller.abort();
  expect(await call).toBe('Canceled');
  expect([server.requestCount, client.stats().streams]).toEqual([1, 0]);
});

test.each([
  ['seconds', () => '1'],
  ['a date', () => new Date(Date.now() + 2000).toUTCString()],
])('Retry-After as %s holds the next request back', async (_form, value) => {
  const arrivals: number[] = [];
  const server = await serve(() =>
    arrivals.push(Date.now()) > 1 ? {} : { status: 503, headers: { 'retry-after': value() } },
  );
  await observed({ baseUrl: server.url, resilience: QUICK }).client.get('/');
  expect(arrivals[1]! - arrivals[0]!).toBeGreaterThan(950);
});

test('a Retry-After of 9999999999 hands the response back at once', async () => {
  const { server, client } = await setUp({ status: 503, headers: { 'retry-after': '9999999999' }, body: 'later' });
  expect(await rejection(client.get('/', { timeout: Infinity }))).toMatchObject({ status: 503, body: 'later' });
  expect(server.requestCount).toBe(1);
});
