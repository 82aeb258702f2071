import { describe, expect, test } from '@jest/globals';
import { after, between, hanging, simulate, successShare, type Upstream } from './simulation.js';

const withBadRoute =
  (bad: Upstream): Upstream =>
  (request, time) =>
    request.url.endsWith('/reviews') ? bad(request, time) : after(20);
const healthy = <T extends { url: string }>(samples: T[]) => samples.filter(({ url }) => !url.endsWith('/reviews'));

describe('beside a bad route, every healthy call succeeds', () => {
  test.each<[string, number, number, Upstream]>([
    ['it answers 500', 0.25, 10, () => after(2, 500)],
    ['it answers 500', 0.7, 100, () => after(2, 500)],
    ['it answers 500', 0.95, 10, () => after(2, 500)],
    ['it answers 503', 0.7, 100, () => after(2, 503)],
    ['it hangs', 0.5, 50, hanging],
    ['it hangs', 0.9, 10, hanging],
  ])('%s, and gets %d of %i calls a second', async (_name, share, rate, bad) => {
    const { client, call, load, settle } = simulate(withBadRoute(bad));
    const { client: http } = client({ timeout: '2s' });
    const calls = await load(rate, 8, (id) => call(http, `/products/${id}${Math.random() < share ? '/reviews' : ''}`));
    await settle();
    expect(successShare(healthy(calls))).toBe(1);
  });

  test.each([
    ['a number', (id: number) => `${id}`],
    ['a UUID', (id: number) => `f81d4fae-7dec-11d0-a765-${String(id).padStart(12, 'a')}`],
    ['a slug', (id: number) => `red-shoe-${id.toString(36)}`],
  ])('it would take every connection, and its URLs hold %s', async (_name, idOf) => {
    const { client, call, load, settle } = simulate(withBadRoute(hanging));
    const { client: http, events, stats } = client({ timeout: '2s', connections: { max: 40 } });
    const calls = await load(100, 5, (id) => call(http, `/products/${idOf(id)}${id % 2 === 0 ? '/reviews' : ''}`));
    expect(stats().adaptiveConcurrency!.queued).toBeGreaterThan(0);
    await settle();
    expect(Math.max(...healthy(calls).map(({ at, endedAt }) => endedAt - at))).toBeLessThan(50);
    expect(successShare(healthy(calls))).toBe(1);
    expect(events('rejection')[0]).toMatchObject({ code: 'QueueFull', reason: 'route' });
  });

  test('a batch to it has opened the breaker, which the next healthy call closes', async () => {
    const { client, call, settle } = simulate(withBadRoute(() => 500));
    const { client: http, events } = client({ resilience: { retry: false } });
    const endings = [];
    for (const url of [...Array.from({ length: 21 }, (_, id) => `/products/${id}/reviews`), '/products/1']) {
      const sample = call(http, url);
      await settle();
      endings.push(sample.ending);
    }
    expect(endings.slice(19)).toEqual([500, 'CircuitOpen', 200]);
    expect(events('breakerState').map(({ state }) => state)).toEqual(['open', 'half-open', 'closed']);
  });
});

describe('nothing is refused', () => {
  test.each([
    [0.2, 500, 0.99],
    [0.2, 503, 0.99],
    [0.6, 500, 0.5],
  ])('when %d of the answers are a %i at random', async (share, status, least) => {
    const { client, call, load, settle } = simulate(() => (Math.random() < share ? after(2, status) : after(20)));
    const { client: http, events } = client();
    const calls = await load(50, 10, () => call(http));
    await settle();
    expect(events('rejection')).toEqual([]);
    expect(successShare(calls)).toBeGreaterThan(least);
  });

  test.each<[string, (time: number) => number]>([
    ['takes 3 s of 5', () => 3000],
    ['takes from 1 to 4 s', () => 1000 + Math.random() * 3000],
    ['goes from 20 ms to 3 s', (time) => (time < 2000 ? 20 : 3000)],
  ])('when a sound upstream %s', async (_name, latency) => {
    const { client, call, load, settle, received } = simulate((_request, time) => after(latency(time)));
    const { client: http } = client({ timeout: '5s' });
    const calls = await load(20, 12, () => call(http));
    await settle();
    expect(successShare(calls)).toBe(1);
    expect(received.length).toBeLessThan(calls.length * 1.05);
  });

  test('when a slow, sound route holds most connections beside a quick one', async () => {
    const { client, call, load, settle } = simulate(withBadRoute(() => after(3000)));
    const { client: http } = client({ timeout: '5s', connections: { max: 40 } });
    const calls = await load(24, 10, (id) => call(http, id % 2 === 0 ? '/reviews' : '/'));
    await settle();
    expect(successShare(calls)).toBe(1);
  });

  test('when a route that hung for a while has recovered, though its old requests never end', async () => {
    const { client, call, load, settle } = simulate(
      withBadRoute((request, time) => (time < 2000 ? hanging(request, time) : after(10))),
    );
    const { client: http } = client({ connections: { max: 40 } });
    const calls = await load(60, 6, (id) => call(http, id % 2 === 0 ? '/reviews' : '/', { method: 'POST' }));
    expect(between(calls, 2, 5.9).filter(({ ending }) => ending !== 200)).toEqual([]);
    await settle();
  });

  test('when long polls end by their timeout beside a quick route', async () => {
    const { client, call, load, settle } = simulate(withBadRoute(hanging));
    const { client: http, events } = client({ timeout: '12s', connections: { max: 40 } });
    await load(5, 20, (id) => call(http, id % 2 === 0 ? '/reviews' : '/', { resilience: false }));
    await settle();
    expect(events('rejection')).toEqual([]);
  });

  test('when a restart fails all the requests in flight at once', async () => {
    const { client, call, load, settle } = simulate((_request, time) =>
      time > 2000 && time < 3000 ? after(3000 - time, 502) : after(1000),
    );
    const { client: http } = client();
    const calls = await load(30, 5, () => call(http));
    await settle();
    expect(successShare(calls)).toBe(1);
  });

  test('when a burst meets 30 dead connections', async () => {
    const { client, call, load, settle } = simulate((request, time) =>
      time >= 1000 && request.attempt === 1 ? hanging(request, time) : after(10),
    );
    const { client: http } = client();
    await load(50, 1, () => call(http));
    const calls = Array.from({ length: 30 }, () => call(http));
    await settle();
    expect(successShare(calls)).toBe(1);
  });

  test("when a batch's workers all wait out a short break", async () => {
    const { client, workers } = simulate((_request, time) => after(20, time > 1000 && time < 1650 ? 502 : 200));
    const { client: http } = client();
    expect(new Set(await workers(8, 800, () => http.get('/')))).toEqual(new Set([200]));
  });

  test('in a batch of 5,000', async () => {
    const { client, call, settle } = simulate(() => after(100));
    const { client: http } = client();
    const calls = Array.from({ length: 5000 }, () => call(http));
    await settle();
    expect(successShare(calls)).toBe(1);
  });

  test('in a break of 300 ms, which retries ride out', async () => {
    const { client, call, load, settle } = simulate((_request, time) => (time > 2000 && time < 2300 ? 502 : after(10)));
    const { client: http } = client();
    const calls = await load(200, 3, () => call(http));
    await settle();
    expect(successShare(calls)).toBe(1);
  });
});

describe('an outage', () => {
  test.each([
    [5, 503],
    [10, 502],
    [200, 503],
  ])('at %i calls a second opens the breaker, spares the upstream and ends soon after it', async (rate, status) => {
    const { client, call, load, settle, received } = simulate((_request, time) =>
      time >= 3000 && time < 13_000 ? after(2, status) : after(10),
    );
    const { client: http, events, stats } = client();
    await load(rate, 7, (id) => call(http, `/products/${id}`));
    expect(stats().breakers[0]?.state).toBe('open');
    const calls = await load(rate, 12, (id) => call(http, `/products/${id}`));
    await settle();
    expect(between(received, 3, 13).length).toBeLessThan((rate * 10) / 4);
    expect(successShare(between(calls, rate < 100 ? 17 : 14))).toBe(1);
    expect(events('breakerState').at(-1)).toMatchObject({ previous: 'half-open', state: 'closed' });
  });

  test.each([true, { consecutiveFailures: 5 }])(
    'ends though the first probe hangs, with %j',
    async (circuitBreaker) => {
      let probed = false;
      const { client, call, load, pass } = simulate((request, time) => {
        if (time < 3000) return 500;
        return probed ? after(10) : ((probed = true), hanging(request, time));
      });
      const { client: http, stats } = client({ resilience: { circuitBreaker } });
      const post = () => call(http, '/', { method: 'POST' });
      await load(20, 2, post);
      expect(stats().breakers[0]?.state).toBe('open');
      const calls = await load(2, 12, post);
      expect(calls.filter(({ ending }) => ending === 'open')).toHaveLength(1);
      expect(successShare(between(calls, 12))).toBe(1);
      await pass(30_000);
    },
  );

  test('of a busy client is probed after 8 refusals, and after 20 once it has lasted 3 seconds', async () => {
    const { client, call, load, received } = simulate(() => 503);
    const { client: http } = client({ resilience: { retry: false } });
    await load(40, 5, (id) => call(http, `/products/${id}`));
    const ids = received.map(({ url }) => Number(url.split('/').at(-1)));
    const probes = received.map(({ at }, index) => ({ at, refusals: ids[index]! - (ids[index - 1] ?? -1) - 1 }));
    const refusalsWithin = (from: number, to: number) =>
      new Set(probes.filter(({ at }) => at >= from && at < to).map(({ refusals }) => refusals));
    const opened = probes[probes.findIndex(({ refusals }) => refusals > 0) - 1]!.at;
    expect(refusalsWithin(opened + 1000, opened + 3000)).toEqual(new Set([8]));
    expect(refusalsWithin(opened + 3000, Infinity)).toEqual(new Set([20]));
  });

  test('with a breakDuration of its own, a breaker sends nothing before the break ends', async () => {
    const { client, call, load, received } = simulate(() => 500);
    const { client: http } = client({ resilience: { retry: false, circuitBreaker: { breakDuration: '3s' } } });
    await load(100, 3, (id) => call(http, id < 20 ? '/one' : '/other'));
    expect(received).toHaveLength(20);
  });
});
