import { describe, expect, jest, test } from '@jest/globals';
import { type HttpClientOptions, HttpResponse, type RateLimitOptions } from 'nestjs-http-client-factory';
import { ending, finish, fixRandom, NO_STANDARD, onFakeClock, repeat, tick } from './helpers.js';
import { atRate, countOf, mostWithin, windowStore } from './quota-helpers.js';

const COUNTS: [string, () => Partial<RateLimitOptions>][] = [
  ['in the process', () => ({})],
  ['in a store', () => ({ store: { take: windowStore() } })],
];

/** A client whose upstream holds back its answers from 1 s to `resumeAt`. */
function pausing(resumeAt: number, options: HttpClientOptions) {
  const times: number[] = [];
  const handle = async (): Promise<HttpResponse> => {
    const time = performance.now() - start;
    times.push(time);
    await new Promise((resolve) => setTimeout(resolve, time >= 1000 && time < resumeAt ? resumeAt - time : 1));
    return new HttpResponse();
  };
  const made = onFakeClock({ ...options, primaryHandler: () => ({ handle }) });
  const start = performance.now();
  return { ...made, times };
}

describe.each(COUNTS)('a limit that is counted %s', (_name, counted) => {
  test.each([7000, 7450, 7950])('holds on the wire when an upstream pauses until %i ms', async (resumeAt) => {
    const resilience = { ...NO_STANDARD, rateLimit: { limit: 20, ...counted() } };
    const { client, times } = pausing(resumeAt, { resilience, connections: { max: 30 } });
    expect(await atRate(18, 10_000, () => client.get('/'))).toEqual(repeat(180, () => 200));
    expect(mostWithin(1000, times)).toBe(20);
    // After the first burst, the backlog is spread evenly.
    expect(
      mostWithin(
        250,
        times.filter((time) => time > resumeAt + 100),
      ),
    ).toBeLessThanOrEqual(7);
  });

  test('serves a backlog at the full rate, and leaves the connections to other partitions', async () => {
    const rateLimit: RateLimitOptions = {
      limit: 2,
      partitionBy: ({ context }) => context.tenant as string,
      ...counted(),
    };
    const resilience = { ...NO_STANDARD, rateLimit };
    const { client, requests, times } = onFakeClock({ resilience, connections: { max: 1 } }, { after: 3500 }, 200);
    fixRandom(0);
    const backlog = repeat(8, (index) => client.get(`/${index}`));
    await tick(3600);
    await client.get('/x', { context: { tenant: 'other' } });
    await finish(Promise.all(backlog));
    expect(
      mostWithin(
        1000,
        times.toSpliced(
          requests.findIndex(({ url }) => url.endsWith('x')),
          1,
        ),
      ),
    ).toBe(2);
    expect(times).toContain(3600);
    expect(times.at(-1)).toBeLessThanOrEqual(7200);
  });

  test('is used in full when requests wait for a connection only briefly', async () => {
    fixRandom(0);
    const resilience = { ...NO_STANDARD, rateLimit: { limit: 10, ...counted() } };
    const { client, times } = onFakeClock({ resilience, connections: { max: 1 } }, { after: 50 });
    await finish(Promise.all(repeat(40, () => client.get('/'))));
    expect(times).toHaveLength(40);
    expect(times.at(-1)).toBeLessThan(4200);
  });

  test('refuses a late request whose next permit is further away than maxWait', async () => {
    const resilience = { ...NO_STANDARD, rateLimit: { limit: 1, maxWait: 0, ...counted() } };
    const { client, times } = onFakeClock({ resilience, connections: { max: 1 } }, { after: 5000 }, 200);
    expect(await atRate(0.8, 3750, () => client.get('/'))).toEqual([200, 200, 'RateLimited']);
    expect(times).toEqual([0, 5000]);
  });

  test('gets back the permit of a request that the connection queue refuses', async () => {
    const resilience = { ...NO_STANDARD, rateLimit: { limit: 2, per: '1h', ...counted() } };
    const { client } = onFakeClock({ resilience, connections: { max: 1, maxQueued: 0 } }, { after: 10 });
    expect(await finish(Promise.all(repeat(2, () => ending(client.get('/')))))).toEqual([200, 'QueueFull']);
    expect(await finish(Promise.all(repeat(2, () => ending(client.get('/')))))).toEqual([200, 'RateLimited']);
  });

  test("serves other tenants while one tenant's batch has every waiting place", async () => {
    const rateLimit: RateLimitOptions = { limit: 1, maxWait: Infinity, partitionBy: ({ url }) => url, ...counted() };
    const { client, stats } = onFakeClock({ timeout: '24h', resilience: { ...NO_STANDARD, rateLimit } });
    const caller = new AbortController();
    const batch = repeat(10_002, () => ending(client.get('/batch', { signal: caller.signal })));
    const others = repeat(3, () => ending(client.get('/other')));
    expect(stats().rateLimit?.waiting).toBe(10_000);
    await tick(2100);
    expect(await Promise.all(others)).toEqual([200, 200, 200]);
    caller.abort();
    const endings = await Promise.all(batch);
    expect(endings.slice(0, 3)).toEqual([200, 200, 200]);
    expect(countOf('RateLimited', endings)).toBe(countOf('RateLimited', endings.slice(-5)));
  });
});

test('replicas that share a store stay within its windows after an upstream pauses', async () => {
  const resilience = { ...NO_STANDARD, rateLimit: { limit: 20, store: { take: windowStore() } } };
  const replicas = repeat(4, () => pausing(7000, { resilience, connections: { max: 5 } }));
  const endings = await atRate(18, 10_000, (index) => replicas[index % 4]!.client.get('/'));
  expect(countOf(200, endings)).toBe(180);
  expect(
    mostWithin(
      1000,
      replicas.flatMap(({ times }) => times),
    ),
  ).toBeLessThanOrEqual(2 * 20);
});

test("a store is asked once more for each request that outlasts its permit in the connection's queue", async () => {
  const take = windowStore();
  const resilience = { ...NO_STANDARD, rateLimit: { limit: 100, store: { take } } };
  const { client } = onFakeClock({ resilience, connections: { max: 1 } }, { after: 2000 });
  expect(await finish(Promise.all(repeat(6, () => ending(client.get('/')))))).toEqual(repeat(6, () => 200));
  expect(take.mock.calls.reduce((sum, [{ count }]) => sum + count, 0)).toBe(6 + 5);
});

test('parallel requests of one call each keep their own permit', async () => {
  const { client, times } = onFakeClock(
    {
      resilience: { ...NO_STANDARD, rateLimit: { limit: 1 } },
      connections: { max: 1 },
      handlers: [async (request, next) => (await Promise.all(repeat(4, () => next(request))))[0]!],
    },
    { after: 3500 },
    200,
  );
  await finish(client.get('/'));
  await client.close();
  expect([times, jest.getTimerCount()]).toEqual([[0, 3500, 4500, 5500], 0]);
});
