import { describe, expect, test } from '@jest/globals';
import type { HttpClientOptions, ResilienceOptions } from 'nestjs-http-client-factory';
import { ending, finish, inTurn, NO_STANDARD, onFakeClock, repeat, tick } from './helpers.js';
import { windowStore } from './quota-helpers.js';

const BREAKER = {
  ...NO_STANDARD,
  circuitBreaker: { consecutiveFailures: 1, breakDuration: '5s' },
} satisfies ResilienceOptions;
const service = (...endpoints: string[]): HttpClientOptions => ({
  baseUrl: 'http://catalog',
  discovery: { services: { catalog: endpoints } },
});

describe.each<[string, HttpClientOptions, number]>([
  ['one origin', {}, 1],
  ['every endpoint of a service', service('http://a.test', 'http://b.test'), 2],
])('with the breaker open for %s', (_name, options, origins) => {
  test('calls fail at once, and take no permit', async () => {
    const take = windowStore();
    const resilience = { ...BREAKER, rateLimit: { limit: origins + 1, per: '1h', store: { take } } };
    const { client, answer, events } = onFakeClock({ ...options, resilience }, 500);
    await inTurn(origins, () => client.get('/'));
    expect(await inTurn(5, () => client.get('/'))).toEqual(repeat(5, () => 'CircuitOpen'));
    expect([take.mock.calls.length, events('rejection').length]).toEqual([origins, 5]);
    answer(200);
    await tick(6000);
    expect(await ending(client.get('/'))).toBe(200);
  });

  test('the calls that were waiting for a permit fail when it opens', async () => {
    const resilience = { ...BREAKER, rateLimit: { limit: origins } };
    const { client, stats } = onFakeClock({ ...options, resilience }, { status: 500, after: 100 });
    const calls = repeat(origins + 8, () => ending(client.get('/')));
    await tick(100);
    expect(stats().rateLimit).toMatchObject({ waiting: 0, rejected: 0 });
    expect(await Promise.all(calls)).toEqual([...repeat(origins, () => 500), ...repeat(8, () => 'CircuitOpen')]);
  });
});

test('calls keep waiting while one endpoint of their service is closed', async () => {
  const resilience = { ...BREAKER, rateLimit: { limit: 1 } };
  const { client } = onFakeClock({ ...service('http://a.test', 'http://b.test'), resilience }, 500, 200);
  expect(await finish(Promise.all(repeat(3, () => ending(client.get('/')))))).toEqual([500, 200, 200]);
});

test('calls to another origin keep waiting', async () => {
  const { client } = onFakeClock(
    { allowedOrigins: ['http://a.test', 'http://b.test'], resilience: { ...BREAKER, rateLimit: { limit: 1 } } },
    500,
    200,
  );
  const calls = ['a', 'b', 'a'].map((host) => ending(client.get(`http://${host}.test`)));
  expect(await finish(Promise.all(calls))).toEqual([500, 200, 'CircuitOpen']);
});

test('a service whose endpoints are all open is still looked up again', async () => {
  let endpoint = 'http://old.test';
  const discovery = { refresh: '1s', resolvers: [() => [endpoint]] } as const;
  const resilience = { ...BREAKER, rateLimit: { limit: 100 } };
  const { client } = onFakeClock({ baseUrl: 'http://catalog', discovery, resilience }, 500, 200);
  expect(await inTurn(2, () => client.get('/'))).toEqual([500, 'CircuitOpen']);
  endpoint = 'http://new.test';
  await tick(1100);
  await ending(client.get('/'));
  await tick();
  expect(await ending(client.get('/'))).toBe(200);
});

test('the calls that pacing holds back fail when the breaker opens', async () => {
  const headers = { ratelimit: '"a";r=0;t=10' };
  const { client, stats } = onFakeClock(
    { resilience: { ...BREAKER, pacing: true } },
    { status: 500, headers, after: 100 },
  );
  const calls = repeat(3, () => ending(client.get('/')));
  await tick(100);
  expect(stats().pacing?.waiting).toBe(0);
  expect(await Promise.all(calls)).toEqual([500, 'CircuitOpen', 'CircuitOpen']);
});
