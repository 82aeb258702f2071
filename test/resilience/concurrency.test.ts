import { expect, test } from '@jest/globals';
import { fault } from 'nestjs-http-client-factory/testing';
import { AsyncLocalStorage } from 'node:async_hooks';
import { serve } from '../support/index.js';
import { ending, finish, fixRandom, never, NO_STANDARD, observed, onFakeClock, repeat, tick } from './helpers.js';

test('calls wait their turn in order, and those beyond the queue are refused at once', async () => {
  const resilience = { ...NO_STANDARD, concurrency: { max: 2, maxQueued: 3 } };
  const { client, times, requests, stats, events } = onFakeClock({ resilience }, { after: 100 });
  const calls = repeat(6, (index) => ending(client.get(`/${index}`)));
  expect(await calls[5]).toBe('QueueFull');
  expect(stats().concurrency).toEqual({ active: 2, queued: 3, rejected: 1 });
  await finish(Promise.all(calls));
  expect(times).toEqual([0, 0, 100, 100, 200]);
  expect(requests.map(({ url }) => url.at(-1)).join('')).toBe('01234');
  expect(stats().concurrency).toEqual({ active: 0, queued: 0, rejected: 1 });
  expect(events('rejection')).toMatchObject([{ code: 'QueueFull', origin: 'http://upstream.test' }]);
});

test('a call waits for half its time at most, and one that leaves the queue is never sent', async () => {
  const { client, requests, stats } = onFakeClock({ resilience: { concurrency: { max: 1 } } }, { after: 2000 });
  const caller = new AbortController();
  const calls = [{}, { signal: caller.signal }, { timeout: 1000 }].map((options) => ending(client.get('/', options)));
  await tick(499);
  expect(stats().concurrency?.queued).toBe(2);
  caller.abort();
  await tick(1);
  expect(stats().concurrency?.queued).toBe(0);
  expect([await finish(Promise.all(calls)), requests.length]).toEqual([[200, 'Canceled', 'QueueFull'], 1]);
});

test('a call keeps its place through its backoff', async () => {
  fixRandom(0);
  const { client, times } = onFakeClock({ resilience: { concurrency: { max: 1 } } }, 503, 200);
  await finish(Promise.all([client.get('/'), client.get('/')]));
  expect(times).toEqual([0, 200, 200]);
});

test('a place comes back though a handler never settles', async () => {
  const resilience = { ...NO_STANDARD, concurrency: { max: 1 } };
  const { client, stats } = onFakeClock({ resilience, attemptHandlers: [never] });
  expect([await finish(ending(client.get('/'))), stats().concurrency?.active]).toEqual(['Timeout', 0]);
});

test.each([{ concurrency: { max: 1 } }, { rateLimit: { limit: 1 } }])(
  "a call that waited under %j goes on in its caller's async context",
  async (resilience) => {
    const storage = new AsyncLocalStorage<number>();
    const seen: unknown[] = [];
    const { client } = onFakeClock({
      resilience,
      attemptHandlers: [(request, next) => (seen.push(storage.getStore()), next(request))],
    });
    await finish(Promise.all(repeat(3, (index) => storage.run(index, () => client.get('/')))));
    expect(seen).toEqual([0, 1, 2]);
  },
);

test('the limit spans origins, and a stream gives its place back at the headers', async () => {
  const [one, other] = [await serve(fault.truncate({ ending: 'hang' })), await serve()];
  const { client } = observed({ resilience: { concurrency: { max: 1, maxQueued: 0 } } });
  const opening = client.stream(one.url);
  expect(await ending(client.get(other.url))).toBe('QueueFull');
  const stream = await opening;
  expect(await ending(client.get(other.url))).toBe(200);
  stream.discard();
});
