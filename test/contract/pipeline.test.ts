import { describe, expect, test } from '@jest/globals';
import {
  type HttpClientOptions,
  type HttpHandlerFn,
  HttpResponse,
  InboundContext,
  type ResilienceOptions,
} from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { CookieJar } from 'tough-cookie';
import { ending, finish, inTurn, NO_STANDARD, onFakeClock, QUICK, tick } from '../resilience/helpers.js';
import { serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

test('the steps run in their order: once a call, once a hop, once an attempt', async () => {
  const trail: string[] = [];
  const note = <T>(step: string, value: T): T => (trail.push(step), value);
  const step =
    (name: string): HttpHandlerFn =>
    (request, next) =>
      next(note(`${name} ${request.url} ${request.headers.get('x-correlation-id')}`, request));
  const answers = [{ status: 503 }, { status: 302, headers: { location: '/b' } }, { status: 404 }];
  let tokens = 0;
  const client = makeClient({
    baseUrl: 'http://service',
    propagate: true,
    handlers: [step('handler')],
    auth: { bearer: () => note('auth', `token-${++tokens}`) },
    resilience: {
      retry: { delay: 1, shouldRetry: () => note('retry', undefined) },
      rateLimit: { limit: 10, partitionBy: () => note('rate limit', 'all') },
      circuitBreaker: { isFailure: () => note('breaker', undefined) },
    },
    cookies: { jar: { getCookieString: (url) => note(`cookies ${url}`, ''), setCookie: () => undefined } },
    discovery: { services: { service: ['http://endpoint'] } },
    attemptHandlers: [step('attempt handler')],
    telemetry: { instrument: () => ({ handle: (request, next) => next(note('telemetry', request)) }) },
    primaryHandler: { handle: () => note('primary', new HttpResponse(answers.shift())) },
  });

  await InboundContext.run({ headers: { 'x-correlation-id': 'id' } }, () => client.send({ url: 'a' }));

  // The breaker and retry are consulted on the way out, so the inner of the two comes first.
  const attempt = (path: string) => [
    'auth',
    'rate limit',
    `cookies http://service/${path}`,
    `attempt handler http://endpoint/${path} id`,
    'telemetry',
    'primary',
    'breaker',
    'retry',
  ];
  expect(trail).toEqual(['handler http://service/a id', ...attempt('a'), ...attempt('a'), ...attempt('b')]);
});

test('the replay after a 401 takes a permit of its own, and counts as an attempt', async () => {
  let tokens = 0;
  const { client, times } = onFakeClock(
    { auth: { bearer: () => `token-${++tokens}` }, resilience: { rateLimit: { limit: 1, per: '2s' } } },
    401,
    404,
  );
  expect(await finish(client.post('', 'body'))).toMatchObject({ status: 404, attempts: 2 });
  expect(times).toEqual([0, 2000]);
});

test('the concurrency limit is taken for each hop, so a redirect waits its turn', async () => {
  const { client, requests } = onFakeClock(
    { resilience: { concurrency: { max: 1 } } },
    { status: 302, headers: { location: '/moved' }, after: 10 },
    { after: 10 },
  );
  await finish(Promise.all([client.get('first'), client.get('second')]));
  expect(requests.map(({ url }) => new URL(url).pathname)).toEqual(['/first', '/second', '/moved']);
});

describe("a stream's body", () => {
  const broken = (status: number) => fault.raw(`HTTP/1.1 ${status} Text\r\ncontent-length: 9\r\n\r\nhalf`);

  test('is read inside retry unless its status is 2xx', async () => {
    const server = (await serve({ body: 'whole' })).enqueue(broken(404));
    const response = await makeClient({ resilience: QUICK }).stream(server.url);
    expect(await response.text()).toBe('whole');
  });

  test('is not retried once its 2xx has been handed over', async () => {
    const server = (await serve({ body: 'whole' })).enqueue(broken(200));
    const response = await makeClient({ resilience: QUICK }).stream(server.url);
    await expect(response.text()).rejects.toMatchObject({ name: 'HttpIOException' });
    expect(server.requestCount).toBe(1);
  });
});

describe('rotation keeps', () => {
  const rotating = (options: HttpClientOptions) => ({ handlerLifetime: '1s', timeout: Infinity, ...options });
  const only = (part: ResilienceOptions) => rotating({ resilience: { ...NO_STANDARD, ...part } });

  test('the cookies', async () => {
    const { client, requests } = onFakeClock(rotating({ cookies: { jar: new CookieJar() } }), {
      headers: { 'set-cookie': 'session=1' },
    });
    await finish(client.get(''));
    await tick(1000);
    await finish(client.get(''));
    expect(client.stats().rotations).toBe(1);
    expect(requests[1]?.headers.get('cookie')).toBe('session=1');
  });

  test('the count of the rate limit', async () => {
    const { client } = onFakeClock(only({ rateLimit: { limit: 2, per: '1m', maxWait: 0 } }));
    await client.get('');
    await tick(1000);
    expect(await inTurn(2, () => client.get(''))).toEqual([200, 'RateLimited']);
    expect(client.stats().rotations).toBe(1);
  });

  test.each([
    ['the concurrency limit', only({ concurrency: { max: 2, maxQueued: 0 } })],
    ['the connection slots', rotating({ connections: { max: 2, maxQueued: 0 } })],
  ])('the places taken in %s', async (_name, options) => {
    const { client } = onFakeClock(options, { after: 5000 });
    const calls = [ending(client.get(''))];
    await tick(1000);
    calls.push(ending(client.get('')), ending(client.get('')));
    expect(await finish(Promise.all(calls))).toEqual([200, 200, 'QueueFull']);
    expect(client.stats().rotations).toBe(1);
  });
});
