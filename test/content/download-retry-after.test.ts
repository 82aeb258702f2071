import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { type HttpHandlerFn, HttpRejectedException, type ResumeOptions } from 'nestjs-http-client-factory';
import { fault, type Reply } from 'nestjs-http-client-factory/testing';
import { rejection, serve, tempDir } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const BROKEN = fault.truncate({ body: 'abcdefghij', headers: { etag: '"v1"' }, after: 4 });
const REST = { status: 206, headers: { etag: '"v1"', 'content-range': 'bytes 4-9/10' }, body: 'efghij' };
const DELAY = 1234;
const asking = (status: number, wait: string, headers = {}) => ({
  status,
  headers: { 'retry-after': wait, ...headers },
});

/** Downloads a file that breaks once. The waits that a test looks for are noted, and take no time. */
async function start(replies: Reply[], resume: ResumeOptions = {}, handlers: HttpHandlerFn[] = []) {
  const server = (await serve(REST)).enqueue(BROKEN, ...replies);
  const waits: number[] = [];
  const { setTimeout: real } = globalThis;
  jest.spyOn(globalThis, 'setTimeout').mockImplementation(((work: () => void, delay: number, ...rest: []) => {
    if (![DELAY, 2 * DELAY, 4 * DELAY, 42_000, 120_000].includes(delay)) return real(work, delay, ...rest);
    waits.push(delay);
    return real(work, 0);
  }) as typeof setTimeout);
  const path = join(tempDir(), 'file');
  const done = makeClient({ handlers }).download(server.url, path, { resume: { delay: DELAY, ...resume } });
  return { server, path, done, waits };
}

afterEach(() => void jest.restoreAllMocks());

describe('a resume that the server turns away', () => {
  test.each<[string, Reply, number, ResumeOptions]>([
    ['a bare 429', { status: 429 }, 2 * DELAY, {}],
    ['a 429 with seconds', asking(429, '42'), 42_000, {}],
    ['a 503 with seconds', asking(503, '42'), 42_000, {}],
    ['a date', asking(429, 'Mon, 01 Jan 2024 00:00:42 GMT', { date: 'Mon, 01 Jan 2024 00:00:00 GMT' }), 42_000, {}],
    ['less than the backoff', asking(429, '0'), 2 * DELAY, {}],
    ['an unreadable Retry-After', asking(429, 'soon'), 2 * DELAY, {}],
    ['as much as maxRetryAfter', asking(429, '120'), 120_000, { maxRetryAfter: '2m' }],
  ])('waits and goes on after %s', async (_, reply, wait, resume) => {
    const { path, done, waits } = await start([reply], resume);
    await done;
    expect([readFileSync(path, 'utf8'), waits]).toEqual(['abcdefghij', [DELAY, wait]]);
  });

  test.each([429, 503])('fails at once with a %i that asks for more than a minute', async (status) => {
    const { server, done, waits } = await start([asking(status, '61')]);
    expect(await rejection(done)).toMatchObject({ status });
    expect([server.requestCount, waits]).toEqual([2, [DELAY]]);
  });

  test('gives up after maxRetries', async () => {
    const { server, done } = await start(Array(9).fill(asking(429, '42')));
    expect(await rejection(done)).toMatchObject({ status: 429 });
    expect(server.requestCount).toBe(4);
  });
});

test.each(['RateLimited', 'CircuitOpen'] as const)('a resume that is refused as %s waits too', async (code) => {
  let calls = 0;
  const refuseOnce: HttpHandlerFn = (request, next) =>
    ++calls === 2 ? Promise.reject(new HttpRejectedException({ code, retryAfter: 42_000 })) : next(request);
  const { done, waits } = await start([], {}, [refuseOnce]);
  expect([(await done).size, waits]).toEqual([10, [DELAY, 42_000]]);
});
