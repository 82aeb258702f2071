import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import zlib from 'node:zlib';
import { describe, expect, jest, test } from '@jest/globals';
import { HttpResponse } from 'nestjs-http-client-factory';
import { ending, finish, fixRandom, onFakeClock, repeat, tick } from '../resilience/helpers.js';
import { rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const MIB = 1024 * 1024;
const quiet = () => new Readable({ read: () => undefined });

/** Runs the fake clock until the call has failed, and gives its error and the time that took. */
async function timed(call: Promise<unknown>) {
  const start = performance.now();
  const { code, phase } = await finish(call);
  return { code, phase, after: performance.now() - start };
}

describe('timeout', () => {
  test.each([
    [undefined, 30_000],
    [1500, 1500],
    ['1500', 1500],
    ['250ms', 250],
    ['45s', 45_000],
    ['2m', 120_000],
    ['1h', 3_600_000],
    ['00:00:20', 20_000],
  ])('of %j ends a call after %i ms', async (timeout, after) => {
    const { client } = onFakeClock({ timeout }, 'hang');
    expect(await timed(client.get(''))).toEqual({ code: 'Timeout', phase: 'total', after });
  });

  test('of Infinity lets a call take a week', async () => {
    const { client } = onFakeClock({ timeout: Infinity }, { status: 204, after: 7 * 24 * 3_600_000 });
    expect(await finish(ending(client.get('')))).toBe(204);
  });

  test('spans handlers, redirects and retries together', async () => {
    fixRandom(0);
    const { client, times } = onFakeClock(
      {
        resilience: { retry: { delay: 5000 }, attemptTimeout: false },
        handlers: [(request, next) => new Promise((resolve) => setTimeout(resolve, 7000)).then(() => next(request))],
      },
      { status: 302, headers: { location: '/next' }, after: 6000 },
      { status: 503, after: 4000 },
      'hang',
    );
    expect(await timed(client.get(''))).toEqual({ code: 'Timeout', phase: 'total', after: 30_000 });
    expect(times).toEqual([7000, 13_000, 22_000]);
  });
});

test('readTimeout is 5 minutes', async () => {
  const { client } = onFakeClock({}, { body: quiet() });
  const response = await client.stream('');
  expect(await timed(response.text())).toEqual({ code: 'Timeout', phase: 'read', after: 300_000 });
});

test.each([
  [0, 120_000],
  [0.5, 114_000],
  [0.999999, 108_001],
])('handlerLifetime is 2 minutes less up to 10%%: with a random %d, %i ms', async (random, lifetime) => {
  fixRandom(random);
  const { client } = onFakeClock({});
  const rotationsAfter = async (time: number) => {
    await tick(time);
    await client.get('');
    return client.stats().rotations;
  };
  expect([await rotationsAfter(0), await rotationsAfter(lifetime - 1), await rotationsAfter(1)]).toEqual([0, 0, 1]);
});

describe('connections', () => {
  test('lets 256 requests to an origin be in flight and 10,000 wait', async () => {
    const { client, requests } = onFakeClock({ timeout: Infinity }, 'hang');
    const caller = new AbortController();
    const calls = repeat(256 + 10_000, () => ending(client.get('', { signal: caller.signal })));
    await tick();
    expect(requests).toHaveLength(256);
    expect(client.stats()).toMatchObject({ active: 256, queued: 10_000 });
    expect(await ending(client.get(''))).toBe('QueueFull');

    caller.abort();
    expect(new Set(await finish(Promise.all(calls)))).toEqual(new Set(['Canceled']));
    expect(requests).toHaveLength(256);
  }, 60_000);

  test('lets a call wait for half of the time that it has left', async () => {
    const { client } = onFakeClock(
      {
        connections: { max: 1 },
        handlers: [(request, next) => new Promise((resolve) => setTimeout(resolve, 10_000)).then(() => next(request))],
      },
      'hang',
    );
    const first = ending(client.get(''));
    expect(await timed(client.get(''))).toMatchObject({ code: 'QueueFull', after: 20_000 });
    expect(await finish(first)).toBe('Timeout');
  });

  test('keeps 4,096 streams open', async () => {
    const client = makeClient({
      baseUrl: 'http://upstream.test',
      logging: false,
      primaryHandler: { handle: () => new HttpResponse({ body: quiet() }) },
    });
    const open: HttpResponse[] = [];
    while (open.length < 4096) open.push(await client.stream(''));
    const refused = await ending(client.stream(''));
    for (const response of open) response.discard();
    expect(refused).toBe('QueueFull');
  }, 60_000);

  test('gives up connecting after 10 s', async () => {
    jest.useFakeTimers();
    const client = makeClient({ connections: { lookup: () => undefined } });
    expect(await timed(client.get('http://upstream.test'))).toEqual({
      code: 'Timeout',
      phase: 'connect',
      after: 10_000,
    });
  });

  test.each([
    ['no hint', 0, 4000],
    ['a hint of 3 s', 3000, 2000],
    ['a hint of 30 s', 30_000, 29_000],
  ])(
    'closes an idle connection after 4 s, or a second before the hint: %s',
    async (_name, keepAliveTimeout, idleFor) => {
      const server = await serve({}, { keepAliveTimeout });
      // Sockets stay on real time, and so need the real queues.
      jest.useFakeTimers({ doNotFake: ['nextTick', 'queueMicrotask', 'setImmediate'] });
      const client = makeClient();
      await client.get(server.url);
      await tick(idleFor - 1);
      await sleep(20);
      expect(client.stats().connections).toEqual({ open: 1, idle: 1 });
      await tick(1);
      await until(() => client.stats().connections.open === 0);
    },
  );
});

test('maxResponseSize is 32 MiB, to the byte', async () => {
  const server = await serve(({ url }) => ({ body: Buffer.alloc(Number(url.slice(1))) }));
  const client = makeClient({ baseUrl: server.url });
  expect((await client.getBytes(String(32 * MIB))).length).toBe(32 * MIB);
  expect(await rejection(client.getBytes(String(32 * MIB + 1)))).toMatchObject({ limit: 'maxResponseSize' });
});

test.each([
  [199, 'StatusNotSuccess'],
  [200, undefined],
  [299, undefined],
  [300, 'StatusNotSuccess'],
])('validateStatus takes 200 to 299: %i gives the code %s', async (status, code) => {
  const { client } = onFakeClock({}, status);
  expect((await finish(client.get(''))).code).toBe(code);
});

test('decompress asks for zstd only where Node has it, and undoes what it asks for', async () => {
  const { zstdCompressSync } = zlib as { zstdCompressSync?: (text: string) => Buffer };
  const encoders = {
    gzip: zlib.gzipSync,
    deflate: zlib.deflateSync,
    br: zlib.brotliCompressSync,
    ...(zstdCompressSync && { zstd: zstdCompressSync }),
  };
  const server = await serve();
  const client = makeClient({ baseUrl: server.url });
  for (const [coding, encode] of Object.entries(encoders)) {
    server.enqueue({ headers: { 'content-encoding': coding }, body: encode(coding) });
    expect(await client.getText('')).toBe(coding);
  }
  expect(server.requests[0]?.headers['accept-encoding']).toBe(Object.keys(encoders).join(', '));
});
