import { describe, expect, it, jest } from '@jest/globals';
import { type HttpClientOptions, HttpResponse, InboundContext } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { captureLogs, rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { relevant, TRACE_ID, TRACEPARENT } from './gateway.js';

/** A client whose upstream answers with the status that the path names, and the lines that it logs. */
function logged(options: HttpClientOptions = {}) {
  const logs = captureLogs();
  const http = makeClient({
    name: 'shop',
    baseUrl: 'http://shop.test',
    primaryHandler: () => (request) => Promise.resolve(new HttpResponse({ status: Number(request.url.slice(-3)) })),
    ...options,
  });
  const fail = async (status: number, times = 1) => {
    for (let count = 0; count < times; count++) await rejection(http.get(String(status)));
  };
  return { http, fail, lines: () => relevant(logs).map(({ level, message }) => `${level}: ${message}`) };
}

describe('by default', () => {
  it('writes one line for a failed call, retries and all, and none for a good one', async () => {
    const logs = captureLogs();
    const server = await serve({ status: 503 });
    server.enqueue({});
    const http = makeClient({ name: 'shop', baseUrl: server.url, resilience: { retry: { maxRetries: 2, delay: 1 } } });
    await http.get('good');
    await InboundContext.run({ headers: { traceparent: TRACEPARENT } }, () =>
      rejection(http.get('items/{id}', { params: { id: 7 } })),
    );
    expect(relevant(logs)).toEqual([
      {
        level: 'error',
        context: 'HttpClient:shop',
        message: expect.stringMatching(
          `^GET items/\\{id\\} failed with 503 \\(client=shop attempts=3 duration=\\d+ms traceId=${TRACE_ID}\\)$`,
        ),
        details: [],
      },
    ]);
  });

  it('gives the code and the reason when there is no status, and masks the query', async () => {
    const server = await serve(fault.hang());
    const { http, lines } = logged({ baseUrl: server.url, primaryHandler: undefined, timeout: 20 });
    await rejection(http.get('a?key=secret'));
    expect(lines()).toEqual([
      expect.stringContaining(`error: GET ${server.url}/a?key=*** failed with Timeout: no complete answer within`),
    ]);
  });

  it("only warns of a 4xx, a cancellation and a handler's own error, whose message stays out", async () => {
    const { http, fail, lines } = logged({
      handlers: [
        (request, next) => (request.method === 'PUT' ? Promise.reject(new RangeError('secret')) : next(request)),
      ],
    });
    await fail(404);
    await rejection(http.get('200', { signal: AbortSignal.abort() }));
    await rejection(http.put('200'));
    expect(lines()).toEqual([
      expect.stringMatching(/^warn: .* failed with 404 \(/),
      expect.stringMatching(/^warn: .* failed with Canceled: /),
      expect.stringMatching(/^warn: .* failed with RangeError \(/),
    ]);
  });

  it('takes a status that the caller asked for as no failure', async () => {
    const { http, lines } = logged();
    await http.getJsonOrNull('404');
    await http.send({ method: 'GET', url: '500' });
    expect(lines()).toEqual([]);
  });

  it('writes a line for each change of a breaker', async () => {
    const { http, fail, lines } = logged({
      resilience: { retry: false, circuitBreaker: { consecutiveFailures: 2, breakDuration: 20 } },
    });
    await fail(500, 2);
    const changes = () => lines().filter((line) => line.includes('The circuit breaker'));
    await until(() =>
      http.get('200').then(
        () => changes().length === 3,
        () => false,
      ),
    );
    expect(changes()).toEqual([
      'warn: The circuit breaker for http://shop.test is open (client=shop previous=closed)',
      'log: The circuit breaker for http://shop.test is half-open (client=shop previous=open)',
      'log: The circuit breaker for http://shop.test is closed (client=shop previous=half-open)',
    ]);
  });

  it('writes a line for a failure that a fallback hid', async () => {
    const { http, lines } = logged({ resilience: { retry: false, fallback: () => new HttpResponse() } });
    await InboundContext.run({ headers: { 'x-request-id': 'r' } }, () => http.get('503'));
    expect(lines()).toEqual([
      'warn: GET http://shop.test/503 failed with 503, and the fallback answered (client=shop traceId=r)',
    ]);
  });
});

it('writes nothing with logging: false', async () => {
  const { fail, lines } = logged({ logging: false });
  await fail(500);
  expect(lines()).toEqual([]);
});

it.each(['log', 'debug', 'verbose'] as const)('adds every call and retry at the level %s', async (level) => {
  const { http, fail, lines } = logged({ logging: { level }, resilience: { retry: { maxRetries: 1, delay: 1 } } });
  for (let count = 0; count < 15; count++) await http.get('200');
  await fail(503);
  expect(lines()).toEqual([
    ...Array(15).fill(
      expect.stringMatching(`^${level}: GET http://shop.test/200 answered 200 \\(client=shop attempts=1 `),
    ),
    expect.stringMatching(`^${level}: GET http://shop.test/503 is retried after 503 \\(client=shop attempt=2 `),
    expect.stringMatching(/^error: .* failed with 503/),
  ]);
});

describe('repeats', () => {
  it('are cut to 10 of a kind in 10 s, and then summed up', async () => {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });
    const { fail, lines } = logged();
    await fail(503, 100);
    await fail(404);
    jest.advanceTimersByTime(9999);
    expect(lines()).toHaveLength(11);
    jest.advanceTimersByTime(1);
    expect(lines().slice(11)).toEqual(['warn: Repeats left out of the log: 90 more of 503 (client=shop)']);
    await fail(503);
    expect(lines()[12]).toContain('failed with 503');
  });

  it('count as one kind past 20 kinds', async () => {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });
    const { fail, lines } = logged();
    for (let status = 400; status < 500; status++) await fail(status);
    jest.advanceTimersByTime(10_000);
    expect(lines().slice(30)).toEqual([expect.stringContaining('70 more of other kinds')]);
  });

  it('are summed up when the client closes, and not after each later call', async () => {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });
    const { http, fail, lines } = logged();
    await fail(503, 12);
    await http.close();
    await fail(503, 20);
    expect(lines().slice(10)).toEqual([expect.stringContaining('2 more of 503')]);
    expect(jest.getTimerCount()).toBe(0);
  });
});

it('lets no URL, id or server forge a line', async () => {
  const forged = 'a\r\n[Nest] ERROR \u001b[31m\u2028\u0085';
  const server = await serve({ status: 500, headers: { server: 'a\t\u0085b' }, body: forged });
  const { http, lines } = logged({
    baseUrl: server.url,
    primaryHandler: undefined,
    logging: { headers: true, body: true },
  });
  await rejection(http.get(forged));
  await InboundContext.run({ headers: { 'x-request-id': forged } }, () =>
    rejection(http.post('a', { [forged]: forged })),
  );
  expect(lines()).toHaveLength(2);
  expect(lines().join('')).not.toMatch(/[\p{Cc}\u2028]/u);
  expect(lines()[1]).toContain('responseBody=a\\u000d\\u000a[Nest]');
});

it.each<[any, string]>([
  [{ level: 'all' }, `"logging.level" must be one of 'log', 'debug', 'verbose'`],
  [{ body: 65_537 }, '"logging.body" must be a whole number from 1 to 65536'],
  [{ headers: 'etag' }, '"logging.headers" must be an array'],
  [{ redact: [/a/] }, '"logging.redact[0]" must be a string'],
  [{ redact: ['*.email'] }, '"logging.redact[0]" must be one name'],
  [{ headers: ['etag', '*'] }, '"logging.headers[1]" must be one name'],
])('refuses %j', (logging, message) => {
  expect(() => makeClient({ logging })).toThrow(message);
});
