import { expect, test } from '@jest/globals';
import { never } from './helpers.js';
import { after, between, hanging, queueing, simulate, succeeded, successShare } from './simulation.js';

const exponential = () => -Math.log(1 - Math.random());

test.each([
  [1.3, 1],
  [2, 1],
  [10, 1],
  [4, 5],
])('a queue that is offered %d times what its %i workers serve stays useful, and drains', async (times, workers) => {
  const { client, call, load, settle } = simulate(queueing(30, workers, workers > 1 ? exponential : undefined));
  const { client: http, stats } = client({ timeout: '2s' });
  const overload = await load(30 * times, 14, () => call(http));
  const calm = await load(10, 9, () => call(http));
  await settle();
  expect(succeeded(between(overload, 6, 13))).toBeGreaterThan(30 * 7 * 0.8);
  expect(successShare(between(calm, 17))).toBe(1);
  expect(stats().adaptiveConcurrency).toMatchObject({ origins: [], queued: 0 });
});

test('without it, the same upstream answers nobody in time', async () => {
  const { client, call, load, settle } = simulate(queueing(30));
  const { client: http } = client({ timeout: '2s', resilience: { circuitBreaker: false } });
  const overload = await load(90, 8, () => call(http));
  await settle();
  expect(succeeded(between(overload, 4))).toBe(0);
});

test('a refusal says why, and shows in events and stats', async () => {
  const { client, call, load, settle } = simulate(queueing(30));
  const { client: http, events, stats } = client({ timeout: '2s' });
  await load(120, 4, () => call(http));
  const waiting = Promise.all(Array.from({ length: 100 }, () => http.get('/').catch((error) => error)));
  await load(120, 2, () => call(http));
  expect(stats().adaptiveConcurrency).toEqual({
    origins: [{ origin: 'http://upstream.test', limit: expect.closeTo(16, -1) }],
    queued: expect.closeTo(100, -2),
    rejected: events('rejection').length,
  });
  expect(events('rejection').at(-1)).toMatchObject({ code: 'QueueFull', reason: 'adaptiveConcurrency' });
  await settle();
  expect((await waiting)[50]).toMatchObject({
    code: 'QueueFull',
    requestSent: false,
    message: expect.stringMatching(/queueing at http:\/\/upstream.test, so "resilience.adaptiveConcurrency" allows/),
  });
});

test('a fixed number of workers, whom the queue can serve in time, loses nothing', async () => {
  const { client, workers } = simulate(queueing(50, 4));
  const { client: http } = client({ timeout: '2s' });
  expect(new Set(await workers(80, 500, () => http.post('/'), 30))).toEqual(new Set([200]));
});

test('a few hasty calls do not put a sound upstream under a limit', async () => {
  const { client, call, load, settle } = simulate((_request, time) => after(Math.min(600, 50 + time / 3)));
  const { client: http, events } = client({ timeout: '5s' });
  await load(60, 10, (index) => call(http, '/', index % 10 === 9 ? { timeout: 150 } : {}));
  await settle();
  expect(events('rejection')).toEqual([]);
});

test.each([
  ['2s', 0.5],
  ['5s', 1.9],
] as const)(
  'with a timeout of %s, a surge of %d s that the queue can serve in time loses nothing',
  async (timeout, seconds) => {
    const { client, call, load, settle } = simulate(queueing(50));
    const { client: http } = client({ timeout });
    const calls = [...(await load(150, seconds, () => call(http))), ...(await load(20, 3, () => call(http)))];
    await settle();
    expect(successShare(calls)).toBe(1);
  },
);

test('a batch to an upstream that queues waits its turn', async () => {
  const { client, call, settle } = simulate(queueing(200, 4));
  const { client: http } = client();
  const calls = Array.from({ length: 2000 }, () => call(http));
  await settle();
  expect(successShare(calls)).toBe(1);
});

test('the limit is given up when latency has risen without any queue', async () => {
  const { client, call, load, settle } = simulate((_request, time) => after(Math.min(1200, 20 + time / 2)));
  const { client: http } = client({ timeout: '2s' });
  const calls = await load(30, 14, () => call(http));
  await settle();
  expect(successShare(between(calls, 10))).toBe(1);
});

test('requests that hang, and callers who leave, do not keep their places', async () => {
  const queue = queueing(30);
  const { client, call, load, settle } = simulate((request, time) =>
    request.url.endsWith('/hangs') ? hanging(request, time) : queue(request, time),
  );
  const { client: http } = client({
    timeout: '2s',
    attemptHandlers: [(request, next) => (request.url.endsWith('/stuck') ? never() : next(request))],
  });
  const calls = await load(120, 12, (index) => {
    const caller = new AbortController();
    if (index % 7 === 0) setTimeout(() => caller.abort(), 100);
    return call(http, ['/hangs', '/stuck'][index % 9] ?? '/', { signal: caller.signal });
  });
  await settle();
  expect(succeeded(between(calls, 5, 11))).toBeGreaterThan(30 * 6 * 0.7);
});

test('twenty replicas keep a queueing upstream useful, and none starves', async () => {
  const { client, call, load, settle } = simulate(queueing(100, 4));
  const replicas = Array.from({ length: 20 }, () => client({ timeout: '2s' }).client);
  const calls = await load(250, 16, () => {
    const index = Math.floor(Math.random() * 20);
    return call(replicas[index]!, `/${index}`);
  });
  await settle();
  const settled = between(calls, 7, 15);
  const served = replicas.map((_, index) => succeeded(settled.filter(({ url }) => url === `/${index}`)));
  expect(succeeded(settled)).toBeGreaterThan(100 * 8 * 0.8);
  expect(Math.min(...served)).toBeGreaterThan(succeeded(settled) / 20 / 4);
});
