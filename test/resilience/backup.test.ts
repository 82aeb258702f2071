import { expect, test } from '@jest/globals';
import type { HttpClientOptions, SendOptions } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { Readable } from 'node:stream';
import { serve, until } from '../support/index.js';
import { type Answer, ending, finish, observed, onFakeClock, repeat, tick } from './helpers.js';

/** A client with a timeout of 4 s that has had one quick answer, and now gets these. */
async function warm(options: HttpClientOptions, ...answers: Answer[]) {
  const made = onFakeClock({ resilience: true, timeout: '4s', ...options }, 200, ...answers);
  await made.client.get('/');
  made.times.length = made.requests.length = 0;
  return made;
}

test.each<[string, HttpClientOptions, Partial<SendOptions>, boolean]>([
  ['a GET', {}, {}, true],
  ['a PUT', {}, { method: 'PUT', body: 'small' }, true],
  ['a POST with a key', {}, { method: 'POST', idempotencyKey: true }, true],
  ['a POST', {}, { method: 'POST' }, false],
  ['a GET that is not idempotent', {}, { idempotent: false }, false],
  ['a one-shot body', {}, { method: 'PUT', body: Readable.from(['once']) }, false],
  ['a large body', {}, { method: 'PUT', body: Buffer.alloc(65 * 1024) }, false],
  ['no retry', { resilience: { retry: false } }, {}, false],
  ['no retries left to it', { resilience: { retry: { maxRetries: 0 } } }, {}, false],
  ['no budget', { resilience: { retry: { budget: { ratio: 0, minPerSecond: 0 } } } }, {}, false],
  ['no attempt timeout', { resilience: { attemptTimeout: false } }, {}, false],
  ['a shouldRetry that refuses timeouts', { resilience: { retry: { shouldRetry: () => false } } }, {}, false],
  ['a shouldRetry that leaves them', { resilience: { retry: { shouldRetry: () => undefined } } }, {}, true],
])('a hung attempt of %s', async (_name, options, call, saved) => {
  const { client, times } = await warm(options, 'hang', 200);
  const outcome = await finish(ending(client.send({ url: '/', ...call })));
  expect([outcome, times]).toEqual(saved ? [200, [0, 2000]] : ['Timeout', [0]]);
});

test('a backup is reported as a hedge, and the loser is cancelled', async () => {
  const { client, requests, events, stats } = await warm({}, 'hang', 200);
  await finish(client.get('/'));
  expect(requests.map(({ attempt, signal }) => [attempt, signal.aborted])).toEqual([
    [1, true],
    [2, false],
  ]);
  expect([events('hedge'), stats().hedges]).toMatchObject([[{ attempt: 2 }], 1]);
});

test.each<[string, Answer]>([
  ['hangs', 'hang'],
  ['fails', 503],
  ['finds the work done', 404],
])('a slow DELETE still succeeds if its backup %s', async (_name, second) => {
  const { client } = await warm({}, { status: 204, after: 3000 }, second);
  expect(await finish(ending(client.delete('/')))).toBe(204);
});

test('a failure of the first attempt waits for its backup', async () => {
  const { client, times } = await warm({}, { status: 504, after: 2400 }, { after: 1500 });
  expect([await finish(ending(client.get('/'))), times]).toEqual([200, [0, 2000]]);
});

test('a backup counts as a retry', async () => {
  const { client, requests } = await warm(
    { resilience: { retry: { maxRetries: 2 } } },
    { status: 500, after: 2100 },
    500,
  );
  expect(await finish(ending(client.get('/')))).toBe(500);
  expect(requests.map(({ attempt }) => attempt)).toEqual([1, 2, 3]);
});

test('an error of shouldRetry ends the call and its attempt', async () => {
  const shouldRetry = ({ error }: { error: unknown }) => (error ? Promise.reject(new Error('mine')) : undefined);
  const { client, requests } = await warm({ resilience: { retry: { shouldRetry } } }, 'hang');
  expect([await finish(ending(client.get('/'))), requests[0]!.signal.aborted]).toEqual(['mine', true]);
});

test('a caller who leaves cancels both attempts', async () => {
  const { client, requests } = await warm({}, 'hang');
  const caller = new AbortController();
  const call = ending(client.get('/', { signal: caller.signal }));
  await tick(2100);
  caller.abort();
  expect([await finish(call), ...requests.map(({ signal }) => signal.aborted)]).toEqual(['Canceled', true, true]);
});

test('while nothing is answered only three go, and the rest follow once one has won', async () => {
  const dead = await warm({}, 'hang');
  await finish(Promise.all(repeat(30, () => ending(dead.client.get('/')))));
  expect(dead.stats().hedges).toBe(3);

  const { client } = await warm({}, ...repeat<Answer>(30, () => 'hang'), { after: 10 });
  expect(await finish(Promise.all(repeat(30, () => ending(client.get('/')))))).toEqual(repeat(30, () => 200));
});

test('on real sockets a stream is read from the backup, and the hung connection closes', async () => {
  const server = (await serve({ body: 'whole' })).enqueue({}, fault.hang());
  const { client } = observed({ baseUrl: server.url, resilience: true });
  await client.get('/', { timeout: '10s' });
  expect(await (await client.stream('/', { timeout: '1s' })).text()).toBe('whole');
  await until(() => client.stats().connections.open === 1 && client.stats().streams === 0);
});
