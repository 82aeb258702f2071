import { expect, jest, test } from '@jest/globals';
import type { HttpClientOptions, PacingOptions } from 'nestjs-http-client-factory';
import { rejection } from '../support/index.js';
import { type Answer, ending, finish, fixRandom, inTurn, NO_STANDARD, onFakeClock, repeat, tick } from './helpers.js';
import { countOf, mostWithin } from './quota-helpers.js';

const paced = (pacing: PacingOptions | true, ...answers: Answer[]) =>
  onFakeClock({ resilience: { ...NO_STANDARD, pacing } }, ...answers);
const tooMany = (seconds: number) => ({ status: 429, headers: { 'retry-after': seconds } });
const quota = (remaining: number, reset: number) => ({ headers: { ratelimit: `"a";r=${remaining};t=${reset}` } });

test('one request learns the quota first, and a server that announces none is not paced after that', async () => {
  const { client, times } = paced(true, { after: 30 });
  for (let round = 0; round < 2; round++) await finish(Promise.all(repeat(3, () => client.get('/'))));
  expect(times).toEqual([0, 30, 30, 60, 60, 60]);
});

test.each<[PacingOptions, number]>([
  [{}, 500],
  [{ maxWait: 100 }, 100],
  [{ maxWait: 0 }, 0],
])('with %j, a first request that hangs holds the others back for %i ms', async (options, wait) => {
  const { client, times } = paced(options, 'hang', 200);
  expect(await finish(Promise.all(repeat(3, () => ending(client.get('/')))))).toEqual(['Timeout', 200, 200]);
  expect(times).toEqual([0, wait, wait]);
});

test('one 429 pauses all callers; then one probes, and the rest follow in order and not as a herd', async () => {
  fixRandom(0.5);
  const { client, times, requests, stats } = paced(true, tooMany(2), { after: 20 });
  await ending(client.get('/first'));
  const calls = repeat(50, (index) => ending(client.get(`/${index}`)));
  expect(stats().pacing).toEqual({ waiting: 50, partitions: 1, paused: 1, rejected: 0 });
  expect(await finish(Promise.all(calls))).toEqual(repeat(50, () => 200));
  expect(times[1]).toBe(2100);
  expect(times[2]).toBeGreaterThanOrEqual(2120);
  expect(mostWithin(100, times)).toBeLessThanOrEqual(13);
  expect(times.at(-1)).toBeLessThan(3300);
  expect(requests.slice(1).map(({ url }) => url.split('/').at(-1))).toEqual(repeat(50, String));
});

test('a probe that is refused pauses the others again', async () => {
  fixRandom(0);
  const { client, times } = paced(true, tooMany(1), tooMany(3), 200);
  expect(await finish(Promise.all(repeat(4, () => ending(client.get('/')))))).toEqual([429, 429, 200, 200]);
  expect(times.slice(0, 3)).toEqual([0, 1000, 4000]);
});

test('a 429 that names no time pauses for a second, and twice as long each time until a request succeeds', async () => {
  fixRandom(0);
  const { client, times } = paced(true, 429, 429, 429, 200, 429, 200);
  await finish(inTurn(6, () => client.get('/')));
  expect(times).toEqual([0, 1000, 3000, 7000, 7000, 8000]);
});

test('a 429 also stops the requests that are waiting for a connection', async () => {
  const options = { resilience: { ...NO_STANDARD, pacing: true }, connections: { max: 1 } };
  const { client, times } = onFakeClock(options, 200, { ...tooMany(2), after: 10 }, 200);
  await client.get('/');
  expect(countOf(200, await finish(Promise.all(repeat(20, () => ending(client.get('/'))))))).toBe(19);
  // The slot passes to the next request just before the 429 is read.
  expect(times.filter((time) => time < 2010).length).toBeLessThanOrEqual(3);
});

test('requests in flight count against what is left', async () => {
  const { client, times } = paced({ maxWait: 0 }, quota(3, 60), { after: 100 });
  await client.get('/');
  const endings = await finish(Promise.all(repeat(5, () => ending(client.get('/')))));
  expect([endings, times]).toEqual([[200, 200, 200, 'RateLimited', 'RateLimited'], repeat(4, () => 0)]);
});

test('a response that was overtaken does not bring spent quota back', async () => {
  const { client } = paced({ maxWait: 0 }, quota(9, 60), { ...quota(8, 60), after: 200 }, quota(0, 60));
  await client.get('/');
  await finish(Promise.all(repeat(2, () => client.get('/'))));
  expect(await ending(client.get('/'))).toBe('RateLimited');
});

test.each([404, 502])('a %i without quota headers does not use the quota up', async (status) => {
  const { client } = paced(true, quota(3, 3600), status);
  expect(await finish(inTurn(6, () => client.get('/')))).toEqual([200, ...repeat(5, () => status)]);
});

test('a route that announces no quota does not use it up', async () => {
  const { client } = paced({ maxWait: 0 }, quota(1, 60), 200);
  expect(await inTurn(5, () => client.get('/'))).toEqual(repeat(5, () => 200));
});

test.each([
  [tooMany(20), 'the server has asked for a pause'],
  [quota(0, 20), 'the quota that the server announced is used up'],
])('after %j, calls that cannot wait are refused at once, and say why', async (answer, why) => {
  const { client, events, stats, times } = paced(true, { ...answer, after: 10 });
  const [first, waiting] = [ending(client.get('/')), rejection(client.get('/'))];
  await tick(10);
  await first;
  const refusal = {
    code: 'RateLimited',
    retryAfter: 20_000,
    requestSent: false,
    message: expect.stringContaining(why),
  };
  expect([await waiting, await rejection(client.get('/'))]).toMatchObject([refusal, refusal]);
  expect(events('rejection')).toEqual(
    repeat(2, () => ({
      type: 'rejection',
      client: 'default',
      origin: 'http://upstream.test',
      code: 'RateLimited',
      reason: 'pacing',
    })),
  );
  expect([stats().pacing, times]).toEqual([{ waiting: 0, partitions: 1, paused: 1, rejected: 2 }, [0]]);
});

test('a backlog is refused at once as far as the coming windows cannot take it', async () => {
  const headers = { ratelimit: '"a";r=0;t=10', 'ratelimit-policy': '"a";q=2;w=10' };
  const { client, stats } = paced({ maxWait: '25s' }, { headers }, 200);
  await client.get('/');
  const calls = repeat(6, () => ending(client.get('/')));
  expect(stats().pacing).toMatchObject({ waiting: 4, rejected: 2 });
  await finish(Promise.all(calls));
});

test('a request whose maxWait ends during the ramp is sent, not refused', async () => {
  fixRandom(0.99);
  const { client, times } = paced({ maxWait: 1000 }, tooMany(1), 200);
  expect(await finish(inTurn(2, () => client.get('/')))).toEqual([429, 200]);
  expect(times).toEqual([0, 1000]);
});

test('each origin and each partition is paused alone, and forgotten when it is idle', async () => {
  const pacing: PacingOptions = { maxWait: 0, partitionBy: ({ context }) => context.tenant as string };
  const { client, stats } = onFakeClock(
    { allowedOrigins: ['http://a.test', 'http://b.test'], resilience: { ...NO_STANDARD, pacing } },
    tooMany(3000),
    200,
  );
  const call = (host: string, tenant: unknown) => ending(client.get(`http://${host}.test`, { context: { tenant } }));
  const endings = [
    await call('a', 1),
    await call('a', '1'),
    await call('a', 2),
    await call('b', 1),
    await call('a', {}),
  ];
  expect(endings).toEqual([429, 'RateLimited', 200, 200, 'InvalidRequest']);
  await tick(601_000);
  expect(stats().pacing).toMatchObject({ partitions: 1, paused: 1 });
  await tick(2_400_000);
  expect(stats().pacing).toMatchObject({ partitions: 0, paused: 0 });
});

test('at most 10,000 partitions are remembered, and a paused one is kept before the others', async () => {
  const { client, stats } = paced({ maxWait: 0, partitionBy: ({ url }) => url }, tooMany(60), 200);
  await inTurn(1, () => client.get('/paused'));
  await Promise.all(repeat(5000, (index) => client.get(`/a${index}`)));
  await Promise.all(repeat(5100, (index) => client.get(`/b${index}`)));
  expect(stats().pacing?.partitions).toBeLessThanOrEqual(10_000);
  expect(await ending(client.get('/paused'))).toBe('RateLimited');
});

test('a caller who gives up leaves the queue, and the last takes the timers along', async () => {
  const { client, stats } = paced(true, tooMany(5));
  await ending(client.get('/'));
  const caller = new AbortController();
  const calls = repeat(2, () => ending(client.get('/', { signal: caller.signal })));
  caller.abort();
  expect(await Promise.all(calls)).toEqual(['Canceled', 'Canceled']);
  await client.close();
  expect([stats().pacing?.waiting, jest.getTimerCount()]).toEqual([0, 0]);
});

test('a retry waits with the other callers, and a rate limit still applies', async () => {
  fixRandom(0);
  const options: HttpClientOptions = { resilience: { pacing: true, rateLimit: { limit: 2 } } };
  const { client, times } = onFakeClock(options, tooMany(3), 200);
  expect(await finish(Promise.all(repeat(4, () => ending(client.get('/')))))).toEqual(repeat(4, () => 200));
  expect([times.length, times[1], mostWithin(1000, times)]).toEqual([5, 3000, 2]);
});
