import { beforeEach, expect, jest, test } from '@jest/globals';
import type { AnnouncedQuota, HttpResponseInit, PacingOptions } from 'nestjs-http-client-factory';
import { rejection } from '../support/index.js';
import { ending, finish, NO_STANDARD, onFakeClock } from './helpers.js';

const NOW = Date.parse('2030-01-01T00:00:00Z');
type Headers = Record<string, string | number | string[]>;

beforeEach(() => void jest.useFakeTimers({ now: NOW }));

/** The milliseconds for which one response holds back the next call. */
async function waitAfter(first: HttpResponseInit, pacing: PacingOptions = {}): Promise<number> {
  const { client } = onFakeClock({ resilience: { ...NO_STANDARD, pacing: { maxWait: 0, ...pacing } } }, first, 200);
  await ending(client.get('/'));
  return client.get('/').then(
    () => 0,
    (error) => (error.code === 'RateLimited' ? error.retryAfter : Promise.reject(error)),
  );
}

const spent = (reset: string | number): Headers => ({ 'x-ratelimit-remaining': 0, 'x-ratelimit-reset': reset });

test.each<[Headers, number]>([
  [{ ratelimit: '"default";r=0;t=30' }, 30_000],
  [{ ratelimit: '"default";r=1;t=30' }, 0],
  [{ ratelimit: '"burst"; r=5; t=1, "a,b;r=9"; r=0; t=40; pk=:cHsdsRa894==:' }, 40_000],
  [{ ratelimit: ['"burst";r=0;t=1', '"day";r=0;t=50'] }, 50_000],
  [{ ratelimit: '"a";r=0', 'ratelimit-policy': '"b";q=5;w=9, "a";q=100;w=60' }, 60_000],
  [{ ratelimit: '"a";r=0', 'ratelimit-policy': '"a";q=5;qu="concurrent-requests"' }, 0],
  [{ ratelimit: 'limit=100, remaining=0, reset=7', 'ratelimit-policy': '100;w=60' }, 7000],
  [{ 'ratelimit-limit': '100, 100;w=60', 'ratelimit-remaining': 0, 'ratelimit-reset': 8 }, 8000],
  [{ 'x-rate-limit-remaining': '0.0', 'x-rate-limit-reset': 9 }, 9000],
  [{ 'x-ratelimit-remaining-short': 3, 'x-ratelimit-remaining-long': 0, 'x-ratelimit-reset-long': 11 }, 11_000],
  [{ 'x-ratelimit-remaining-minute': 0, 'ratelimit-reset': 12 }, 12_000],
  [{ 'x-ratelimit-remaining-tokens': 0, 'x-ratelimit-reset-tokens': '6m1.5s' }, 361_500],
  [{ ...spent(NOW / 1000 + 3), 'x-ratelimit-reset-after': 2.25 }, 2250],
  [spent(20), 20_000],
  [spent('250ms'), 250],
  [spent(NOW / 1000 + 21), 21_000],
  [spent(NOW + 22_000), 22_000],
  [spent('2030-01-01T01:00:23+01:00'), 23_000],
  [spent('Tue, 01 Jan 2030 00:00:24 GMT'), 24_000],
  [{ ...spent(NOW / 1000 + 625), date: 'Tue, 01 Jan 2030 00:10:00 GMT' }, 25_000],
  [{ ...spent(20), age: 5 }, 0],
  [{ ...spent(20), age: ['5', '9'] }, 0],
  [{ ...spent(20), age: '0, 9' }, 20_000],
  [{ 'retry-after': 20 }, 0],
])('a 200 with %j holds the next call back for %i ms', async (headers, wait) => {
  expect(await waitAfter({ headers })).toBe(wait);
});

test.each<[number, Headers, number]>([
  [429, { 'retry-after': 5 }, 5000],
  [429, { 'retry-after': 'Tue, 01 Jan 2030 00:00:06 GMT' }, 6000],
  [429, { 'retry-after': 1, 'retry-after-ms': 250 }, 250],
  [429, { 'retry-after-short': 1, 'retry-after-long': 7 }, 7000],
  [429, { 'retry-after': 2, ...spent(60) }, 2000],
  [429, spent(60), 60_000],
  [429, {}, 1000],
  [403, spent(NOW / 1000 + 3000), 3_000_000],
  [403, { 'retry-after': 60 }, 60_000],
  [403, { 'x-ratelimit-remaining': 10, 'x-ratelimit-reset': 60 }, 0],
  [403, {}, 0],
  [503, { 'retry-after': 60 }, 0],
])('a %i with %j holds the next call back for %i ms', async (status, headers, wait) => {
  expect(await waitAfter({ status, headers })).toBe(wait);
});

test.each<[string | number, number]>([
  [7200, 3_600_000],
  [999_999_999, 1000],
  ['9'.repeat(400), 1000],
  ['9'.repeat(50_000), 1000],
  ...['', 'soon', '-5', '1e3', '0x10', 'NaN', 'Infinity', '5, 6', '2030-13-45T00:00:00Z'].map(
    (value): [string, number] => [value, 1000],
  ),
])('a huge or malformed time is capped or ignored (%#)', async (value, wait) => {
  expect(await waitAfter({ headers: spent(value) })).toBe(wait);
  expect(await waitAfter({ status: 429, headers: { 'retry-after': value } })).toBe(wait);
});

test.each<Headers>([
  { 'x-ratelimit-remaining': -1, 'x-ratelimit-reset': 60 },
  { 'x-ratelimit-remaining': '', 'x-ratelimit-reset': 60 },
  { 'x-ratelimit-limit': 0, 'x-ratelimit-reset': 60 },
  { ratelimit: '"a";r=none;t=60' },
  { ratelimit: ';;,"' },
  { ratelimit: `"a";r=0;t=60${',"\\'.repeat(5000)}` },
])('a quota with no readable count is ignored (%#)', async (headers) => {
  expect(await waitAfter({ headers })).toBe(0);
});

test.each<[AnnouncedQuota | undefined, number]>([
  [{ remaining: 0, reset: 1500 }, 1500],
  [{ remaining: 3, reset: 1500 }, 0],
  [{ retryAfter: 2500 }, 2500],
  [{ remaining: NaN, retryAfter: -1 }, 0],
  [undefined, 20_000],
])('with a `read` that gives %j, the next call is held back for %i ms', async (quota, wait) => {
  expect(await waitAfter({ headers: spent(20) }, { read: () => quota })).toBe(wait);
});

test.each<[() => unknown, string]>([
  [() => 5, '"resilience.pacing.read" gave 5'],
  [() => ({ remaining: '5' }), 'a "remaining" of the type string'],
  [() => Promise.reject(new Error('late')), 'it must not be async'],
  [() => JSON.parse('{'), 'JSON'],
])('a faulty `read` ends its call, and holds back no other (%#)', async (read, message) => {
  const { client, times } = onFakeClock({ resilience: { pacing: { read } as PacingOptions } });
  const errors = await Promise.all([rejection(client.get('/')), rejection(client.get('/'))]);
  expect(errors).toMatchObject([0, 1].map(() => ({ message: expect.stringContaining(message) })));
  expect(times).toEqual([0, 0]);
});

test.each<[Headers, number]>([
  [{ 'retry-after-ms': 1234 }, 1234],
  [{ 'retry-after-ms': 1234, 'retry-after': 2 }, 1234],
  [{ 'retry-after-ms': 'soon', 'retry-after': 2 }, 2000],
  [{ 'retry-after-short': 3 }, 3000],
  [{ 'retry-after-short': 3, 'retry-after': 1, 'retry-after-long': 4 }, 4000],
])('without pacing, a retry after %j waits for %i ms', async (headers, wait) => {
  const { client, times } = onFakeClock({ resilience: true }, { status: 429, headers }, 200);
  await finish(client.get('/'));
  expect(times).toEqual([0, wait]);
});
