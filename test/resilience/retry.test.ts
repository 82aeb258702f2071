import { describe, expect, jest, test } from '@jest/globals';
import {
  type AttemptOutcome,
  HttpProtocolException,
  HttpRequestException,
  HttpTimeoutException,
} from 'nestjs-http-client-factory';
import { ending, finish, fixRandom, inTurn, never, onFakeClock, repeat, tick } from './helpers.js';

const SKIP = { context: { [Symbol.for('nestjs-http-client-factory.skipBackoff')]: true } };

describe('what is retried', () => {
  test.each([
    ...[408, 429, 500, 502, 503, 504].map((status) => [status, 4]),
    ...[200, 400, 401, 404, 409, 501, 505].map((status) => [status, 1]),
  ])('status %i is sent %i time(s)', async (status, sends) => {
    const { client, requests } = onFakeClock({ resilience: true }, status);
    expect((await finish(client.send({ url: '/' }))).status).toBe(status);
    expect(requests).toHaveLength(sends);
  });

  const plain = (code: HttpRequestException['code'], cause?: unknown) => new HttpRequestException({ code, cause });
  test.each([
    ['an unknown name', plain('NameResolutionError'), 4],
    ['a connect timeout', new HttpTimeoutException({ phase: 'connect' }), 4],
    ['a reset handshake', plain('SecureConnectionError', { code: 'ECONNRESET' }), 4],
    ['an expired certificate', plain('SecureConnectionError', { code: 'CERT_HAS_EXPIRED' }), 1],
    ['a refused stream', new HttpProtocolException({ errorCode: 7 }), 4],
    ['a broken HTTP/2 peer', new HttpProtocolException({ errorCode: 1 }), 1],
    ['no common version', plain('VersionNegotiationError'), 1],
    ['an unknown failure', plain('Unknown'), 1],
  ])('%s', async (_name, error, attempts) => {
    const { client } = onFakeClock({
      resilience: true,
      primaryHandler: () => ({ handle: () => Promise.reject(error) }),
    });
    expect(await finish(client.get('/'))).toMatchObject({ code: error.code, attempts });
  });

  test('shouldRetry adds and removes cases, may read the body, and leaves the rest to the standard', async () => {
    const shouldRetry = async ({ response }: AttemptOutcome) =>
      response?.status === 500 ? false : (await response?.text()) === 'pending' || undefined;
    const { client, requests } = onFakeClock({ resilience: { retry: { shouldRetry } } }, { body: 'pending' }, 503, 500);
    expect((await finish(client.get('/'))).status).toBe(500);
    expect(requests).toHaveLength(3);
  });

  test('what shouldRetry throws ends the call, and one that hangs meets the deadline', async () => {
    const error = new Error('mine');
    const { client } = onFakeClock({ resilience: true }, 503);
    const judged = (shouldRetry: () => Promise<never>) => client.get('/', { resilience: { retry: { shouldRetry } } });
    expect(await finish(judged(() => Promise.reject(error)))).toBe(error);
    expect(await finish(judged(never))).toMatchObject({ code: 'Timeout', phase: 'total' });
  });
});

describe('the wait', () => {
  test.each([
    [true, 0, [0, 200, 600, 1400]],
    [true, 0.999999, [0, 100, 300, 700]],
    [{ maxRetries: 4, delay: '1s', maxDelay: '3s' }, 0, [0, 1000, 3000, 6000, 9000]],
    [{ maxRetries: 2, delay: '8s' }, 0, [0, 8000, 18_000]],
    [{ maxRetries: 0 }, 0, [0]],
  ])('with retry %j and a random %d, requests go at %j', async (retry, random, expected) => {
    fixRandom(random);
    const { client, times } = onFakeClock({ resilience: { retry } }, 503);
    await finish(client.get('/'));
    expect(times).toEqual(expected);
  });

  test.each([
    ['3', {}, [0, 3000]],
    ['10', {}, [0, 10_000]],
    ['11', {}, [0]],
    ['3', { timeout: '2s' }, [0]],
    ['20', { resilience: { retry: { maxDelay: '1m' } } }, [0, 20_000]],
    ['0', {}, [0, 200]],
    ['soon', {}, [0, 200]],
  ])('Retry-After %s with %j sends at %j', async (value, options, expected) => {
    fixRandom(0);
    const { client, times } = onFakeClock(
      { resilience: true },
      { status: 429, headers: { 'retry-after': value } },
      200,
    );
    expect((await finish(client.get('/', options))).status).toBe(expected.length === 1 ? 429 : 200);
    expect(times).toEqual(expected);
  });

  test('a backoff that would pass the deadline hands back the failure at once', async () => {
    const { client } = onFakeClock({ resilience: true, timeout: 90 }, 503);
    expect(await ending(client.get('/'))).toBe(503);
  });

  test('cancelling during a backoff ends the call at once, and leaves no timer', async () => {
    const { client, requests } = onFakeClock({ resilience: true }, 503);
    const caller = new AbortController();
    const call = ending(client.get('/', { signal: caller.signal }));
    await tick(50);
    caller.abort();
    expect(await call).toBe('Canceled');
    await client.close();
    expect([requests.length, jest.getTimerCount()]).toEqual([1, 0]);
  });

  test('the test kit can skip it', async () => {
    const { client, times } = onFakeClock(
      { resilience: true },
      { status: 503, headers: { 'retry-after': 5 } },
      503,
      200,
    );
    await client.get('/', SKIP);
    expect(times).toEqual([0, 0, 0]);
  });
});

test('each retry is reported, with no query value', async () => {
  fixRandom(0);
  const { client, events, stats } = onFakeClock({ resilience: true }, 503, 'hang', 200);
  await finish(client.get('/a?key=secret'));
  const common = { type: 'retry', client: 'default', method: 'GET', url: 'http://upstream.test/a?key=***' };
  expect(events('retry')).toEqual([
    { ...common, attempt: 2, delay: 200, status: 503 },
    { ...common, attempt: 3, delay: 400, code: 'Timeout' },
  ]);
  expect(stats()).toMatchObject({ retries: 2, attemptTimeouts: 1 });
});

describe('the budget', () => {
  test.each([
    [true, 140],
    [{ ratio: 0.1, minPerSecond: 0 }, 20],
    [{ ratio: 0, minPerSecond: 3, window: '5s' }, 15],
    [false, 600],
  ])('%j gives 200 failing calls %i retries, and each caller the real failure', async (budget, retries) => {
    const { client, requests, stats } = onFakeClock({ resilience: { retry: { budget }, circuitBreaker: false } }, 503);
    expect(await inTurn(200, () => client.get('/', SKIP))).toEqual(repeat(200, () => 503));
    expect([requests.length, stats().retries]).toEqual([200 + retries, retries]);
    expect(stats().budgetRefusals > 0).toBe(budget !== false);
  });

  test('fills again as the window moves on', async () => {
    const budget = { ratio: 0, minPerSecond: 0.2 };
    const { client, stats } = onFakeClock({ resilience: { retry: { budget } } }, 503);
    const retries = [];
    for (const pause of [0, 8000, 2000]) {
      await tick(pause);
      await ending(client.get('/', SKIP));
      retries.push(stats().retries);
    }
    expect(retries).toEqual([2, 2, 4]);
  });
});

describe('a retry that is refused gives the last real failure', () => {
  test('at once, if the breaker has opened', async () => {
    const { client, events } = onFakeClock({ resilience: { circuitBreaker: { consecutiveFailures: 1 } } }, 502);
    expect(await ending(client.get('/'))).toBe(502);
    expect(events('retry')).toEqual([]);
  });

  test('if the breaker opens during the wait', async () => {
    const { client, requests } = onFakeClock({ resilience: { circuitBreaker: { consecutiveFailures: 2 } } }, 502, 500);
    const first = ending(client.get('/'));
    await tick();
    await ending(client.post('/'));
    expect([await finish(first), requests.length]).toEqual([502, 2]);
  });

  test('if the rate limit is used up, and a rejection is never retried', async () => {
    const rateLimit = { limit: 1, per: '1m' };
    const { client, events } = onFakeClock({ resilience: { rateLimit, retry: { shouldRetry: () => true } } }, 502);
    expect(await finish(ending(client.get('/')))).toBe(502);
    expect(await ending(client.get('/'))).toBe('RateLimited');
    expect(events('retry')).toHaveLength(1);
  });
});
