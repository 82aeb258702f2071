import { expect, jest, test } from '@jest/globals';
import { type HttpClientOptions, HttpResponse, type StreamOptions } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { Readable } from 'node:stream';
import { rejection, serve } from '../support/index.js';
import { ending, finish, never, NO_STANDARD, observed, onFakeClock, tick } from './helpers.js';

test.each<[string, HttpClientOptions, StreamOptions, number | undefined]>([
  ['a GET', { resilience: true }, {}, 10_000],
  ['a POST with a key', { resilience: true }, { method: 'POST', idempotencyKey: true }, 10_000],
  ['a hedged GET', { resilience: { retry: false, hedging: true } }, {}, 10_000],
  ['a POST', { resilience: true }, { method: 'POST' }, undefined],
  ['a one-shot body', { resilience: true }, { method: 'PUT', body: Readable.from(['once']) }, undefined],
  ['a client with no retry', { resilience: { retry: false } }, {}, undefined],
  ['a client with no retries left to it', { resilience: { retry: { maxRetries: 0 } } }, {}, undefined],
  ['a patient client', { resilience: true, timeout: '31s' }, {}, undefined],
  ['a patient call', { resilience: true }, { timeout: '31s' }, undefined],
  ['a client that turns it off', { resilience: { attemptTimeout: false } }, {}, undefined],
  ['a client that sets it to Infinity', { resilience: { attemptTimeout: Infinity } }, {}, undefined],
  [
    'any request, once set',
    { resilience: { ...NO_STANDARD, attemptTimeout: '2s' }, timeout: '1m' },
    { method: 'POST' },
    2000,
  ],
  ['a call that sets it', { resilience: true }, { resilience: { attemptTimeout: 500 } }, 500],
  ['a call that sets it on a plain client', {}, { resilience: { attemptTimeout: 500 } }, 500],
  ['a call that turns it off', { resilience: true }, { resilience: { attemptTimeout: false } }, undefined],
  ['a call that turns everything off', { resilience: { attemptTimeout: 500 } }, { resilience: false }, undefined],
])('the limit for %s', async (_name, options, call, expected) => {
  const { client, events } = onFakeClock(options, 'hang');
  await finish(client.send({ url: '/', ...call }));
  expect(events('attemptTimeout')[0]?.timeout).toBe(expected);
});

test('it strikes on time, fires the signal of that attempt alone, and is reported', async () => {
  const { client, requests, events } = onFakeClock({ resilience: { attemptTimeout: 1000 } }, 'hang', 200);
  const call = ending(client.get('/'));
  await tick(999);
  expect(requests[0]!.signal.aborted).toBe(false);
  await tick(1);
  expect(requests[0]!.signal.reason).toMatchObject({ code: 'Timeout', phase: 'attempt' });
  expect([await finish(call), requests[1]!.signal.aborted]).toEqual([200, false]);
  expect(events('attemptTimeout')).toEqual([
    {
      type: 'attemptTimeout',
      client: 'default',
      method: 'GET',
      url: 'http://upstream.test/',
      attempt: 1,
      timeout: 1000,
    },
  ]);
});

test('it ends an attempt whose handler never settles, and the slot comes back', async () => {
  const { client } = onFakeClock({ resilience: { retry: false, attemptTimeout: 1000 }, attemptHandlers: [never] });
  expect(await finish(client.get('/'))).toMatchObject({ phase: 'attempt', requestSent: false });
  expect(client.stats().active).toBe(0);
});

test('a stream that a handler gives too late is discarded', async () => {
  const body = new Readable({ read() {} });
  const slow = () => new Promise<HttpResponse>((resolve) => setTimeout(resolve, 2000, new HttpResponse({ body })));
  const { client } = onFakeClock({ resilience: { retry: false, attemptTimeout: 1000 }, attemptHandlers: [slow] });
  await finish(client.stream('/'));
  await tick(1000);
  expect(body.destroyed).toBe(true);
});

test('a handler may answer the timeout its own way', async () => {
  const { client } = onFakeClock(
    {
      resilience: { attemptTimeout: 1000 },
      attemptHandlers: [(request, next) => next(request).catch(() => new HttpResponse({ status: 204 }))],
    },
    'hang',
  );
  expect(await finish(ending(client.get('/')))).toBe(204);
});

test('the wait for a connection slot is not part of it', async () => {
  const { client } = onFakeClock(
    { resilience: { retry: false, attemptTimeout: 1000 }, connections: { max: 1 } },
    { after: 900 },
  );
  expect(await finish(Promise.all([ending(client.get('/')), ending(client.get('/'))]))).toEqual([200, 200]);
});

test('it covers a buffered body, and closes the connection', async () => {
  const server = await serve(fault.truncate({ ending: 'hang' }));
  const { client } = observed({ baseUrl: server.url, resilience: { retry: false, attemptTimeout: 300 } });
  expect(await rejection(client.get('/'))).toMatchObject({ code: 'Timeout', phase: 'attempt' });
  await server.waitForConnectionsToClose();
});

test('a stream outlives it, and the caller can still cancel that stream', async () => {
  const server = await serve(fault.truncate({ ending: 'hang' }));
  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });
  const { client, stats } = observed({ baseUrl: server.url, resilience: { attemptTimeout: 500 } });
  const caller = new AbortController();
  const response = await client.stream('/', { signal: caller.signal });
  const reading = rejection(response.text());
  await tick(600);
  caller.abort();
  expect(await reading).toMatchObject({ code: 'Canceled' });
  expect(stats().attemptTimeouts).toBe(0);
});
