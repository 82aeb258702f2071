import { expect, jest, test } from '@jest/globals';
import type { AttemptOutcome, HedgingOptions, StreamOptions } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { serve, until } from '../support/index.js';
import { type Answer, ending, finish, fixRandom, NO_STANDARD, observed, onFakeClock, repeat, tick } from './helpers.js';

const THREE = { delay: 100, maxAttempts: 3 };
const wait = (seconds: number): Answer => ({ status: 429, headers: { 'retry-after': seconds } });

test('a hedge overtakes a stuck request, whose connection is closed and whose breaker is not blamed', async () => {
  const server = (await serve({ body: 'second' })).enqueue(fault.hang());
  const resilience = { hedging: { delay: 200 }, circuitBreaker: { consecutiveFailures: 1 } };
  const { client, events, stats } = observed({ baseUrl: server.url, resilience });
  expect(await client.getText('/')).toBe('second');
  await until(() => server.connections.open === 1 && client.stats().active === 0);
  expect(events('hedge')).toEqual([
    { type: 'hedge', client: 'default', method: 'GET', url: `${server.url}/`, attempt: 2 },
  ]);
  expect(stats()).toMatchObject({ hedges: 1, retries: 0, breakers: [{ state: 'closed' }] });
});

test.each<[string, HedgingOptions | true, Answer[], number[], number | string]>([
  ['a quick answer needs no hedge', THREE, [{ after: 99 }], [0], 200],
  ['by default one hedge goes after 2 s', true, [{ after: 9000 }], [0, 2000], 200],
  ['one goes after each delay', THREE, ['hang', 'hang', 201], [0, 100, 200], 201],
  ['the first can still win', THREE, [{ status: 201, after: 150 }, 'hang'], [0, 100], 201],
  ['a final status wins too', THREE, ['hang', 404], [0, 100], 404],
  ['a failure starts the next at once', THREE, [{ status: 503, after: 10 }, 'hang', 200], [0, 10, 110], 200],
  ['a failed hedge waits for the first', { delay: 100 }, [{ after: 500 }, 503], [0, 100], 200],
  ['when all fail the caller gets the last', THREE, [500, 502, 503], [0, 0, 0], 503],
  ['Retry-After holds the next back', THREE, [wait(2), 200], [0, 2000], 200],
  ['also when another fails meanwhile', THREE, [{ status: 500, after: 150 }, wait(2), 200], [0, 100, 2100], 200],
  ['too long a Retry-After ends it', THREE, [wait(11), 200], [0], 429],
  ['the deadline ends them all', THREE, ['hang'], [0, 100, 200], 'Timeout'],
])('%s', async (_name, hedging, answers, expected, result) => {
  const { client, times, requests } = onFakeClock({ resilience: { ...NO_STANDARD, hedging } }, ...answers);
  expect(await finish(ending(client.get('/')))).toBe(result);
  expect(times).toEqual(expected);
  expect(requests.map(({ attempt }) => attempt)).toEqual(expected.map((_, index) => index + 1));
  expect(client.stats().active).toBe(0);
});

test.each<[StreamOptions, number]>([
  [{ method: 'HEAD' }, 2],
  [{ method: 'OPTIONS' }, 2],
  [{ resilience: { attemptTimeout: '5s' } }, 2],
  [{ method: 'PUT' }, 1],
  [{ method: 'POST', idempotencyKey: true }, 1],
  [{ idempotent: false }, 1],
  [{ resilience: false }, 1],
  [{ resilience: { retry: false } }, 1],
  [{ resilience: { retry: { maxRetries: 0 } } }, 1],
])('a slow call with %j is sent %i time(s)', async (options, sends) => {
  const { client, requests } = onFakeClock({ resilience: { hedging: { delay: 100 } } }, { after: 500 });
  await finish(client.send({ url: '/', ...options }));
  expect(requests).toHaveLength(sends);
});

test('a stream is retried, not hedged', async () => {
  fixRandom(0);
  const { client, times } = onFakeClock({ resilience: { hedging: THREE } }, { status: 503, after: 500 }, 200);
  await finish(client.stream('/'));
  expect(times).toEqual([0, 700]);
});

test('hedges draw on the retry budget', async () => {
  const retry = { budget: { ratio: 0.1, minPerSecond: 0 } };
  const { client, stats } = onFakeClock({ resilience: { retry, hedging: { delay: 100 } } }, { after: 500 });
  expect(await finish(Promise.all(repeat(30, () => ending(client.get('/')))))).toEqual(repeat(30, () => 200));
  expect(stats()).toMatchObject({ hedges: 3, budgetRefusals: 27 });
});

test.each([200, 503])('a hedge that is rejected locally leaves the %i to the caller', async (status) => {
  const resilience = { hedging: THREE, rateLimit: { limit: 1, maxWait: 0 } };
  const { client, stats } = onFakeClock({ resilience }, { status, after: status === 200 ? 500 : 0 });
  expect([await finish(ending(client.get('/'))), stats().rateLimit?.rejected]).toEqual([status, 1]);
});

test('shouldRetry says which answers are not good enough', async () => {
  const shouldRetry = async ({ response }: AttemptOutcome) => response?.status === 202;
  const { client } = onFakeClock({ resilience: { hedging: THREE, retry: { shouldRetry } } }, 202, 500, 200);
  expect(await finish(ending(client.get('/')))).toBe(500);
});

test.each<[string, Answer]>([
  ['attempts are under way', 'hang'],
  ['a Retry-After runs', wait(5)],
])('cancelling while %s ends everything at once', async (_name, answer) => {
  const { client } = onFakeClock({ resilience: { hedging: THREE } }, answer);
  const caller = new AbortController();
  const call = ending(client.get('/', { signal: caller.signal }));
  await tick(150);
  caller.abort();
  expect(await call).toBe('Canceled');
  await client.close();
  expect([client.stats().active, jest.getTimerCount()]).toEqual([0, 0]);
});
