import { describe, expect, jest, test } from '@jest/globals';
import { Redis } from 'ioredis';
import type { RateLimitOptions } from 'nestjs-http-client-factory';
import { redisStore, type RedisStoreOptions } from 'nestjs-http-client-factory/redis';
import { createHash } from 'node:crypto';
import RateLimiterRedis from 'rate-limiter-flexible/lib/RateLimiterRedis.js';
import { ending, inTurn, repeat } from '../resilience/helpers.js';
import { captureLogs, onCleanup, rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { type Driver, DRIVERS } from './redis-drivers.js';
import { startRedis } from './redis-server.js';

async function setUp(driver: Driver) {
  const server = await startRedis();
  const { redis, close } = await DRIVERS[driver](server.url);
  onCleanup(close);
  const upstream = await serve();
  const clientWith = (rateLimit: Partial<RateLimitOptions>, options?: RedisStoreOptions, name = 'Catalog') => {
    const store = redisStore(redis, { timeout: '5s', ...options });
    const resilience = { rateLimit: { limit: 3, per: '1h', maxWait: 0, ...rateLimit, store } };
    return makeClient({ name, baseUrl: upstream.url, proxy: false, resilience });
  };
  return { server, redis, upstream, clientWith };
}

describe.each(Object.keys(DRIVERS) as Driver[])('with %s', (driver) => {
  test('clients of one name share a limit exactly; another name or prefix has its own', async () => {
    const { upstream, clientWith } = await setUp(driver);
    const sharing = [clientWith({ limit: 25 }), clientWith({ limit: 25 }, {}, 'catalog')];
    await Promise.all(repeat(40, (index) => ending(sharing[index % 2]!.get('/'))));
    expect(upstream.requestCount).toBe(25);
    const refusal = await rejection(clientWith({ limit: 25 }).get('/'));
    expect([refusal.code, Math.ceil(refusal.retryAfter / 600_000)]).toEqual(['RateLimited', 6]);
    await clientWith({}, {}, 'other').get('/');
    await clientWith({}, { prefix: 'other' }).get('/');
  });

  test('keys carry the format version, hide the partition, and expire', async () => {
    const { server, redis, clientWith } = await setUp(driver);
    await clientWith({}).get('/');
    await clientWith({ per: 90_500, partitionBy: () => 'secret' }, { prefix: 'shop' }, 'a:b').get('/');
    const admin = new Redis(server.url);
    onCleanup(() => admin.disconnect());
    const partitioned = `shop:v1:a%3Ab:90500:${createHash('sha256').update('secret').digest('hex').slice(0, 32)}`;
    expect((await admin.keys('*')).sort()).toEqual(['nestjs-http-client-factory:v1:catalog:3600000', partitioned]);
    expect(await admin.pttl(partitioned)).toBeGreaterThan(0);
    expect(await admin.pttl(partitioned)).toBeLessThanOrEqual(90_500);
    expect(redis).not.toHaveProperty('rlflxIncr');
  });

  test('a request waits for the next window', async () => {
    const client = (await setUp(driver)).clientWith({ limit: 2, per: 300, maxWait: '10s' });
    const start = performance.now();
    await Promise.all(repeat(5, () => client.get('/')));
    expect(performance.now() - start).toBeGreaterThan(590);
  });

  test.each([
    ['stop', 'start'],
    ['freeze', 'thaw'],
  ] as const)("after a %s calls go on locally, or are refused under 'reject', until the %s", async (fail, recover) => {
    const logs = captureLogs();
    const { server, clientWith } = await setUp(driver);
    const lenient = clientWith({}, { timeout: 500 }, 'lenient');
    const strict = clientWith({ limit: 1000 }, { timeout: 500, onError: 'reject' }, 'strict');
    await lenient.get('/');
    await server[fail]();
    expect(await inTurn(3, () => lenient.get('/'))).toEqual([200, 200, 'RateLimited']);
    expect((await rejection(strict.get('/'))).message).toContain('its store is down');
    await server[recover]();
    await until(async () => (await ending(strict.get('/'))) === 200, 20_000);
    const lines = logs.filter(({ message }) => message.includes('store failed'));
    expect(lines.map(({ context }) => context)).toEqual(['HttpClient:lenient', 'HttpClient:strict']);
  });
});

test('the limit holds with an ioredis client that gives numbers as strings', async () => {
  const redis = new Redis((await startRedis()).url, { stringNumbers: true });
  onCleanup(() => redis.disconnect());
  const { url } = await serve();
  const rateLimit = { limit: 1, per: '1h', maxWait: 0, store: redisStore(redis, { timeout: '5s' }) };
  const call = () => ending(makeClient({ name: 'maps', baseUrl: url, resilience: { rateLimit } }).get('/'));
  expect([await call(), await call()]).toEqual([200, 'RateLimited']);
});

test('the limit holds on releases of rate-limiter-flexible that open a transaction before each script', async () => {
  const prototype = RateLimiterRedis.prototype as any;
  const { _upsert: upsert } = prototype;
  const older = jest.spyOn(prototype, '_upsert').mockImplementation(function (this: any, ...args: unknown[]) {
    this.client.multi();
    return upsert.apply(this, args);
  });
  onCleanup(() => older.mockRestore());
  const { clientWith } = await setUp('ioredis');
  const call = () => ending(clientWith({ limit: 1 }).get('/'));
  expect([await call(), await call(), older.mock.calls.length]).toEqual([200, 'RateLimited', 2]);
});
