import { describe, expect, test } from '@jest/globals';
import type { DiscoveryOptions, HttpClientOptions } from 'nestjs-http-client-factory';
import { after, between, hanging, shedding, simulate, successShare, type Upstream } from '../resilience/simulation.js';

const quick: Upstream = () => after(5 + Math.random() * 10);

/** A service whose endpoints `a`, `b` and `c` are quick, but for those that are given. */
function service(
  upstreams: Record<string, Upstream>,
  options: HttpClientOptions = {},
  discovery: DiscoveryOptions = {},
) {
  const simulation = simulate((request, time) => (upstreams[new URL(request.url).host] ?? quick)(request, time));
  const resolvers = [() => ['http://a', 'http://b', 'http://c']];
  const { client } = simulation.client({ ...options, discovery: { resolvers, ...discovery } });
  return {
    client,
    settle: simulation.settle,
    load: (rate: number, seconds: number, method = 'GET') =>
      simulation.load(rate, seconds, () => simulation.call(client, '/', { method })),
    shareOf(host: string, from = 0, to = Infinity) {
      const requests = between(simulation.received, from, to);
      return requests.filter(({ url }) => url === `http://${host}/`).length / requests.length;
    },
    outliers: () =>
      client.stats().discovery!.services[0]!.endpoints.flatMap(({ url, outlier }) => (outlier ? url : [])),
  };
}

describe('under the standard set', () => {
  test.each([
    ['5s', 5],
    ['10s', 200],
  ] as const)('an endpoint that hangs fails no call with a timeout of %s, at %i a second', async (timeout, rate) => {
    const { load, settle, outliers } = service({ a: hanging }, { timeout });
    const calls = await load(rate, 8);
    expect(outliers()).toEqual(['http://a']);
    await settle();
    expect(successShare(calls)).toBe(1);
  });

  test('it fails few POSTs, which cannot be sent again', async () => {
    const { load, settle } = service({ a: hanging }, { timeout: '5s' });
    const calls = await load(100, 10, 'POST');
    await settle();
    expect(successShare(calls)).toBeGreaterThan(0.99);
  });

  test('a slow endpoint does not fill a concurrency limit, and equals still take turns', async () => {
    const { load, settle, shareOf } = service({ a: () => after(4000) }, { resilience: { concurrency: { max: 30 } } });
    const calls = await load(100, 10);
    await settle();
    expect(successShare(calls)).toBe(1);
    expect(calls.filter(({ at, endedAt }) => endedAt - at > 100).length).toBeLessThan(15);
    expect(shareOf('b')).toBeCloseTo(shareOf('c'), 2);
  });

  test('an outlier that has recovered gets its turn again', async () => {
    const { load, settle, shareOf, outliers } = service({ a: (_request, time) => after(time < 3000 ? 1000 : 10) });
    await load(60, 10);
    await settle();
    expect([shareOf('a', 1, 3) < 0.02, outliers()]).toEqual([true, []]);
    expect(shareOf('a', 8)).toBeCloseTo(1 / 3, 1);
  });

  test.each(['GET', 'POST'])('a slow endpoint returns when the quick ones cannot take its %s calls', async (method) => {
    const { load, settle } = service({ a: () => after(400), b: shedding(35), c: shedding(35) });
    const calls = await load(100, 10, method);
    await settle();
    expect(successShare(between(calls, 3))).toBeGreaterThan(0.99);
  });

  test('equally slow endpoints all keep their turn', async () => {
    const slow = () => after(2500 + Math.random() * 1000);
    const { load, settle, shareOf } = service({ a: slow, b: slow, c: slow }, { timeout: '5s' });
    const calls = await load(30, 10);
    await settle();
    expect([successShare(calls), shareOf('a')]).toEqual([1, expect.closeTo(1 / 3, 2)]);
  });

  test('at most half are set aside', async () => {
    const { load, settle, outliers } = service({ a: hanging, b: hanging }, { timeout: '2s' });
    await load(60, 3);
    expect(outliers().length).toBeLessThanOrEqual(1);
    await settle();
  });
});

test('without resilience, round robin sets nothing aside', async () => {
  const { load, settle, shareOf } = service({ a: () => after(1000) }, { resilience: false });
  await load(60, 3);
  await settle();
  expect(shareOf('a')).toBeCloseTo(1 / 3, 2);
});

describe.each(['latency', 'fewest-in-flight'] as const)('balance: %s', (balance) => {
  test.each<[string, Upstream]>([
    ['always', () => 500],
    ['half of the time', (request, time) => (Math.random() < 0.5 ? 503 : quick(request, time))],
  ])('an endpoint that fails fast %s draws no traffic', async (_name, a) => {
    const busy = () => after(100);
    const { load, settle, shareOf } = service({ a, b: busy, c: busy }, { resilience: false }, { balance });
    await load(200, 5);
    await settle();
    expect(shareOf('a')).toBeLessThan(0.1);
  });

  test('one that has stopped failing is used again', async () => {
    const a: Upstream = (request, time) => (time < 1000 ? 500 : quick(request, time));
    const { load, settle, shareOf } = service({ a }, { resilience: false }, { balance });
    await load(30, 25);
    await settle();
    expect(shareOf('a', 20)).toBeGreaterThan(0.2);
  });
});

describe("balance: 'latency'", () => {
  const latency = { balance: 'latency' } as const;

  test('equals share the load, and a slower one gets little', async () => {
    const { load, settle, shareOf } = service({ a: () => after(150) }, { resilience: false }, latency);
    await load(100, 10);
    await settle();
    expect(shareOf('a')).toBeLessThan(0.05);
    expect(shareOf('b')).toBeCloseTo(0.5, 0.8);
  });

  test('a new endpoint starts slowly', async () => {
    let lookups = 0;
    const resolvers = [() => ['http://a', 'http://b', ...(lookups++ === 0 ? [] : ['http://c'])]];
    const { load, settle, shareOf } = service({}, {}, { ...latency, resolvers, refresh: '1s' });
    await load(50, 36);
    await settle();
    expect(shareOf('c', 1, 5)).toBeLessThan(0.1);
    expect(shareOf('c', 31)).toBeGreaterThan(0.2);
  });
});
