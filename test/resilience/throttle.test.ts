import { expect, test } from '@jest/globals';
import type { ResilienceOptions } from 'nestjs-http-client-factory';
import { rejection } from '../support/index.js';
import { after, between, shedding, simulate, succeeded, successShare, type Upstream } from './simulation.js';

/** Serves the first `capacity` requests of each second. */
function perSecond(capacity: number): Upstream {
  let [second, served] = [0, 0];
  return (_request, time) => {
    if (Math.floor(time / 1000) > second) [second, served] = [Math.floor(time / 1000), 0];
    return served++ < capacity ? after(10) : after(2, 503);
  };
}

test.each([
  ['evenly', 1.5, shedding],
  ['evenly', 10, shedding],
  ['by the second', 1.5, perSecond],
  ['by the second', 10, perSecond],
])(
  'an upstream that sheds %s stays full at %d times its capacity, and is sent under 3 times',
  async (_name, times, kind) => {
    const { client, call, load, settle, received } = simulate(kind(20));
    const { client: http, stats } = client();
    const overload = await load(20 * times, 8, () => call(http));
    const calm = await load(10, 5, () => call(http));
    await settle();
    expect(succeeded(overload)).toBeGreaterThan(20 * 8 * 0.9);
    expect(between(received, 0, 8).length).toBeLessThan(20 * 8 * 3);
    expect(successShare(between(calm, 9))).toBe(1);
    expect(stats().throttle?.origins).toEqual([]);
  },
);

test('the answers of workers that finish together do not let a flood through', async () => {
  let busy = 0;
  const { client, call, load, settle, received } = simulate(() => {
    if (busy >= 20) return after(30, 503);
    busy++;
    return after(200).finally(() => busy--);
  });
  const { client: http } = client();
  const calls = await load(1000, 6, () => call(http));
  await settle();
  expect(succeeded(calls)).toBeGreaterThan(100 * 6 * 0.85);
  expect(between(received, 1, 6).length).toBeLessThan(100 * 5 * 2.5);
});

test('a refusal says why, and shows in events and stats', async () => {
  const { client, call, load, settle } = simulate(shedding(20));
  const { client: http, events, stats } = client({ resilience: { retry: false } });
  await load(200, 2, () => call(http));
  const first = call(http);
  const error = await rejection(http.get('/'));
  expect(error).toMatchObject({ code: 'CircuitOpen', requestSent: false, retryAfter: 1000 });
  expect(error.message).toMatch(/http:\/\/upstream.test is shedding load with 503.*"resilience.throttle"/);
  expect(events('rejection').at(-1)).toMatchObject({ code: 'CircuitOpen', reason: 'throttle' });
  expect(stats()).toMatchObject({
    breakers: [{ state: 'closed', rejected: 0 }],
    throttle: {
      origins: [{ origin: 'http://upstream.test', rate: expect.closeTo(47, -1.2) }],
      rejected: events('rejection').length,
    },
  });
  await settle();
  expect(first.ending).not.toBe('open');
});

test('it lets go within a second when the capacity returns', async () => {
  const overloaded = shedding(20);
  const { client, call, load, settle } = simulate((request, time) =>
    time < 4000 ? overloaded(request, time) : after(10),
  );
  const { client: http } = client();
  const calls = await load(200, 6, () => call(http));
  await settle();
  expect(successShare(between(calls, 5))).toBe(1);
});

test.each([0.7, 0.9])('it is lifted when %d of the answers are 503 whatever the load', async (share) => {
  const { client, call, load, settle } = simulate(() => (Math.random() < share ? after(2, 503) : after(10)));
  const { client: http } = client();
  const calls = await load(100, 20, () => call(http));
  await settle();
  expect(successShare(between(calls, 10))).toBeGreaterThan((1 - share) * 0.9);
});

test('the ids of a dead shard, which always get 503, do not hold back the others', async () => {
  const { client, call, load, settle } = simulate(({ url }) => (url.includes('/9') ? after(2, 503) : after(20)));
  const { client: http } = client();
  const calls = await load(100, 15, (id) => call(http, `/items/${Math.random() < 0.6 ? 9 : 1}${id}`));
  await settle();
  expect(successShare(calls.filter(({ url }) => url.includes('/1')))).toBeGreaterThan(0.97);
});

test('URLs that all look like different routes are throttled together', async () => {
  const { client, call, load, settle, received } = simulate(shedding(20));
  const { client: http } = client();
  const word = (id: number) => [...String(id)].map((digit) => 'abcdefghij'[Number(digit)]).join('');
  await load(200, 8, (id) => call(http, `/${word(id)}`));
  await settle();
  expect(between(received, 3, 8).length).toBeLessThan(20 * 5 * 3);
});

test('a call goes to another endpoint in place of being refused', async () => {
  const overloaded = shedding(5);
  const { client, call, load, settle } = simulate((request, time) =>
    request.url.startsWith('http://a') ? overloaded(request, time) : after(10),
  );
  const { client: http, events } = client({ discovery: { services: { 'upstream.test': ['http://a', 'http://b'] } } });
  const calls = await load(200, 4, () => call(http));
  await settle();
  expect([successShare(calls), events('rejection')]).toEqual([1, []]);
});

test('twenty replicas keep a shedding upstream full, and none starves', async () => {
  const { client, call, load, settle, received } = simulate(shedding(100));
  const replicas = Array.from({ length: 20 }, () => client().client);
  const calls = await load(400, 12, () => {
    const index = Math.floor(Math.random() * 20);
    return call(replicas[index]!, `/${index}`);
  });
  await settle();
  const served = replicas.map((_, index) => succeeded(calls.filter(({ url }) => url === `/${index}`)));
  expect(succeeded(calls)).toBeGreaterThan(100 * 12 * 0.9);
  expect(between(received, 4, 12).length).toBeLessThan(between(calls, 4, 12).length * 1.25);
  expect(Math.min(...served)).toBeGreaterThan(succeeded(calls) / 20 / 5);
});

test.each<[ResilienceOptions, boolean, boolean]>([
  [{}, true, true],
  [{ throttle: false }, false, true],
  [{ adaptiveConcurrency: false }, true, false],
  [{ circuitBreaker: false }, false, false],
  [{ circuitBreaker: false, throttle: true }, true, false],
  [{ circuitBreaker: false, adaptiveConcurrency: true }, false, true],
])('with %j the throttle is on: %j, and adaptive concurrency: %j', async (resilience, throttles, limits) => {
  const { client, call, load, settle } = simulate(shedding(20));
  const { client: http, events, stats } = client({ resilience });
  await load(200, 1, () => call(http));
  await settle();
  expect(events('rejection').some(({ reason }) => reason === 'throttle')).toBe(throttles);
  expect('adaptiveConcurrency' in stats()).toBe(limits);
});
