import { describe, expect, jest, test } from '@jest/globals';
import type { PermitGrant, RateLimitOptions, RateLimitStore } from 'nestjs-http-client-factory';
import { redisStore } from 'nestjs-http-client-factory/redis';
import { captureLogs, rejection } from '../support/index.js';
import { ending, finish, fixRandom, inTurn, never, NO_STANDARD, onFakeClock, repeat, tick } from './helpers.js';
import { windowStore } from './quota-helpers.js';

const limited = (rateLimit: RateLimitOptions) =>
  onFakeClock({ resilience: { ...NO_STANDARD, rateLimit }, logging: {} });

test('clients share the limit through a store', async () => {
  fixRandom(0);
  const rateLimit = { limit: 3, store: { take: windowStore() } };
  const clients = [limited(rateLimit), limited(rateLimit)];
  await finish(Promise.all(repeat(8, (index) => clients[index % 2]!.client.get('/'))));
  expect(clients.flatMap(({ times }) => times).sort()).toEqual([0, 0, 0, 1000, 1000, 1000, 2000, 2000]);
});

test('one question covers all who wait, and none is asked while the window is known to be spent', async () => {
  const take = windowStore();
  const { client } = limited({ limit: 50, maxWait: 0, partitionBy: () => 'tenant', store: { take } });
  await Promise.all(repeat(40, () => client.get('/')));
  const second = await Promise.all(repeat(20, () => ending(client.get('/'))));
  expect(second).toEqual([...repeat(10, () => 200), ...repeat(10, () => 'RateLimited')]);
  await tick(400);
  expect(await rejection(client.get('/'))).toMatchObject({ code: 'RateLimited', retryAfter: 600 });
  expect(take.mock.calls.map(([{ count }]) => count)).toEqual([1, 39, 1, 19]);
  expect(take).toHaveBeenLastCalledWith({ client: 'default', partition: 'tenant', limit: 50, per: 1000, count: 19 });
});

test('a request whom other processes keep beating is refused when maxWait is up', async () => {
  fixRandom(0);
  const take = jest.fn(async () => ({ granted: 0, retryAfter: 1000 }));
  const { client } = limited({ limit: 1, maxWait: 2500, store: { take } });
  expect([await finish(ending(client.get('/'))), take.mock.calls.length]).toEqual(['RateLimited', 3]);
});

describe.each<[string, RateLimitStore['take'], string]>([
  ['rejects', () => Promise.reject(new Error('WRONGPASS at redis://user:secret@cache')), 'WRONGPASS'],
  ['throws', () => JSON.parse('secret'), 'SyntaxError'],
  ['hangs', never, 'no answer within 250 ms'],
  ['talks nonsense', async () => ({ granted: 99 }) as PermitGrant, 'its answer is not'],
])('a store that %s', (_name, broken, why) => {
  test('leaves calls to the local limit with one log line, and is used again when it is back', async () => {
    const logs = captureLogs();
    const take = windowStore();
    const { client } = limited({ limit: 3, per: '1m', maxWait: 0, store: { take } });
    await client.get('/');
    take.mockImplementationOnce(broken).mockImplementationOnce(broken);
    expect(await finish(inTurn(3, () => client.get('/')))).toEqual([200, 200, 'RateLimited']);
    expect(take).toHaveBeenCalledTimes(2);
    for (let round = 0; round < 2; round++) {
      await tick(61_000);
      expect(await finish(ending(client.get('/')))).toBe(200);
    }
    expect(logs.filter(({ message }) => message.includes('store'))).toMatchObject([
      { level: 'warn', context: 'HttpClient:default', message: expect.stringContaining(why) },
      { level: 'log', message: "The rate limit's store is back." },
    ]);
    expect(JSON.stringify(logs)).not.toContain('secret');
  });

  test("refuses calls under onError: 'reject'", async () => {
    const { client, requests } = limited({ limit: 3, store: { take: broken, onError: 'reject' } });
    expect(await finish(inTurn(2, () => client.get('/')))).toEqual(['RateLimited', 'RateLimited']);
    expect(requests).toEqual([]);
  });
});

test("a slow store costs one wait of its timeout, and those in line keep the local limit's pace", async () => {
  const { client, times } = limited({ limit: 2, per: 500, store: { take: never, timeout: 50 } });
  await finish(Promise.all(repeat(4, () => client.get('/'))));
  expect(times.map((time) => Math.floor(time / 10) * 10)).toEqual([50, 50, 550, 550]);
});

test('a closed client does not wait for its store', async () => {
  const { client } = limited({ limit: 1, store: { take: never } });
  const caller = new AbortController();
  const call = ending(client.get('/', { signal: caller.signal }));
  caller.abort();
  expect(await call).toBe('Canceled');
  await client.close();
  expect(jest.getTimerCount()).toBe(0);
});

test.each<[unknown, unknown, string]>([
  [undefined, {}, 'must be an ioredis or node-redis client'],
  [Promise.resolve(), {}, 'await it'],
  [{ eval: never }, null, 'the options must be an object'],
  [{ eval: never }, { keyPrefix: 'a' }, '"keyPrefix" is not an option'],
  [{ eval: never }, { prefix: '' }, '"prefix" must be a string'],
  [{ eval: never }, { onError: 'allow' }, `"onError" must be 'local' or 'reject'`],
])('redisStore(%j, %j) is refused', (client, options, message) => {
  expect(() => redisStore(client as any, options as any)).toThrow(message);
});
