import { expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import type { RateLimitOptions } from 'nestjs-http-client-factory';
import { rejection, serve } from '../support/index.js';
import { ending, finish, inTurn, NO_STANDARD, observed, onFakeClock, repeat, tick } from './helpers.js';

const limited = (rateLimit: RateLimitOptions) => onFakeClock({ resilience: { ...NO_STANDARD, rateLimit } });

test('retries and redirects each take a permit, and a refused request is never sent', async () => {
  const server = (await serve()).enqueue({ status: 503 }, { status: 302, headers: { location: '/b' } });
  const resilience = { retry: { delay: 1 }, rateLimit: { limit: 4, per: '1h' } };
  const { client, events } = observed({ baseUrl: server.url, resilience });
  expect(await inTurn(3, () => client.get('/'))).toEqual([200, 200, 'RateLimited']);
  expect(server.requestCount).toBe(4);
  expect(events('rejection')).toEqual([
    { type: 'rejection', client: 'default', origin: server.url, code: 'RateLimited' },
  ]);
});

test('requests wait in order for permits, which come back after a second by default', async () => {
  const { client, times, requests, stats } = limited({ limit: 2 });
  const calls = repeat(5, (index) => client.get(`/${index}`));
  expect(stats().rateLimit).toEqual({ waiting: 3, partitions: 1, rejected: 0 });
  await finish(Promise.all(calls));
  expect(times).toEqual([0, 0, 1000, 1000, 2000]);
  expect(requests.map(({ url }) => url.at(-1)).join('')).toBe('01234');
});

test.each([
  [{ maxWait: 0 }, {}, 1],
  [{ maxWait: '2s' }, {}, 3],
  [{}, {}, 16],
  [{}, { timeout: '4s' }, 3],
  [{ maxWait: Infinity }, { timeout: 4500 }, 5],
])('with %j and a call with %j, %i get through and the next is refused at once', async (options, call, through) => {
  const { client, stats } = limited({ limit: 1, ...options });
  const calls = repeat(through, () => ending(client.get('/', call)));
  expect(await rejection(client.get('/', call))).toMatchObject({ code: 'RateLimited', retryAfter: through * 1000 });
  expect(await finish(Promise.all(calls))).toEqual(repeat(through, () => 200));
  expect(stats().rateLimit?.rejected).toBe(1);
});

test('a caller who gives up uses no permit, and the last to leave takes the timer along', async () => {
  const { client, times } = limited({ limit: 1 });
  const [one, other] = [new AbortController(), new AbortController()];
  const calls = [undefined, one.signal, undefined, other.signal].map((signal) => ending(client.get('/', { signal })));
  one.abort();
  await tick(1000);
  other.abort();
  expect(await Promise.all(calls)).toEqual([200, 'Canceled', 200, 'Canceled']);
  await client.close();
  expect([times, jest.getTimerCount()]).toEqual([[0, 1000], 0]);
});

test('each partition has its own limit, and is forgotten once its permits are back', async () => {
  const { client, stats } = limited({ limit: 1, maxWait: 0, partitionBy: ({ context }) => context.tenant as string });
  const long = 'x'.repeat(500);
  const endings = [];
  for (const tenant of ['a', 7, undefined, `${long}1`, `${long}2`, 'a', '7', null, `${long}1`, {}])
    endings.push(await ending(client.get('/', { context: { tenant } })));
  expect(endings).toEqual([...repeat(5, () => 200), ...repeat(4, () => 'RateLimited'), 'InvalidRequest']);
  expect(stats().rateLimit?.partitions).toBe(5);
  await tick(1001);
  expect(stats().rateLimit?.partitions).toBe(0);
});

test('at most 10,000 requests wait', async () => {
  const { client, stats } = limited({ limit: 1, per: 1, maxWait: Infinity });
  const caller = new AbortController();
  const calls = repeat(10_001, () => ending(client.get('/', { signal: caller.signal })));
  expect([await ending(client.get('/')), stats().rateLimit?.waiting]).toEqual(['RateLimited', 10_000]);
  caller.abort();
  await Promise.all(calls);
});

test('however calls arrive, no span of `per` holds more than the limit, and none waits needlessly', async () => {
  const gaps = fc.array(fc.oneof(fc.nat(15), fc.nat(1500)), { maxLength: 20 });
  const property = fc.asyncProperty(fc.integer({ min: 1, max: 5 }), gaps, async (limit, pauses) => {
    const { client, times } = limited({ limit, maxWait: Infinity });
    const calls = [];
    const arrivals: number[] = [];
    for (const pause of pauses) {
      await tick(pause);
      arrivals.push((arrivals.at(-1) ?? 0) + pause);
      calls.push(client.get('/'));
    }
    await finish(Promise.all(calls));
    expect(times).toHaveLength(pauses.length);
    times.forEach((time, index) => {
      const earliest = Math.max(arrivals[index]!, (times[index - limit] ?? -Infinity) + 1000);
      expect(time - earliest).toBeGreaterThanOrEqual(0);
      expect(time - earliest).toBeLessThanOrEqual(10);
    });
  });
  await fc.assert(property, { numRuns: 30 });
});
