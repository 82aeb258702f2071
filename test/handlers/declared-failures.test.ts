import { describe, expect, test } from '@jest/globals';
import { type HttpHandlerFn, type HttpRequestFailure, HttpResponse } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { ending, finish, inTurn, observed, onFakeClock, QUICK } from '../resilience/helpers.js';
import { captureLogs, rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const failing =
  (failure: HttpRequestFailure): HttpHandlerFn =>
  async (request) => {
    throw request.fail(failure);
  };

/** Some APIs report a failure in the body of a 200. */
const readsErrors: HttpHandlerFn = async (request, next) => {
  const response = await next(request);
  if ((await response.text()) === 'busy') throw request.fail({ code: 'TransportError', status: response.status });
  return response;
};

describe('a failure that an attempt handler declares', () => {
  test('is retried', async () => {
    const server = (await serve({ body: 'fine' })).enqueue({ body: 'busy' }, { body: 'busy' });
    const { client, stats } = observed({ baseUrl: server.url, attemptHandlers: [readsErrors], resilience: QUICK });
    expect([await client.getText(''), stats().retries]).toEqual(['fine', 2]);
  });

  test('is counted by the breaker', async () => {
    const server = await serve({ body: 'busy' });
    const resilience = { retry: false, circuitBreaker: { consecutiveFailures: 2 } };
    const client = makeClient({ baseUrl: server.url, attemptHandlers: [readsErrors], resilience });
    expect(await inTurn(3, () => client.get(''))).toEqual(['TransportError', 'TransportError', 'CircuitOpen']);
  });

  test.each<[string, HttpRequestFailure, attempts: number, requestSent: boolean, breaker: string]>([
    ['GET', { code: 'ConnectionError' }, 2, false, 'open'],
    ['POST', { code: 'ConnectionError' }, 2, false, 'open'],
    ['POST', { code: 'ConnectionError', requestSent: true }, 1, true, 'closed'],
    ['POST', { code: 'TransportError' }, 1, true, 'closed'],
    ['POST', { code: 'TransportError', requestSent: false }, 2, false, 'open'],
    ['GET', { code: 'Timeout' }, 2, true, 'open'],
    ['GET', { code: 'StatusNotSuccess', status: 503 }, 2, true, 'open'],
    ['GET', { code: 'StatusNotSuccess', status: 429 }, 2, true, 'closed'],
    ['GET', { code: 'StatusNotSuccess', status: 404 }, 1, true, 'closed'],
    ['GET', { code: 'InvalidContent' }, 1, true, 'closed'],
    ['GET', { code: 'RateLimited' }, 0, false, 'closed'],
  ])('for a %s, as %j, takes %i attempt(s)', async (method, failure, attempts, requestSent, state) => {
    const resilience = { retry: { maxRetries: 1 }, circuitBreaker: { consecutiveFailures: 2 } };
    const { client, stats } = onFakeClock({ attemptHandlers: [failing(failure)], resilience });
    expect(await finish(client.send({ url: '/', method }))).toMatchObject({ ...failure, attempts, requestSent });
    expect(stats().breakers).toMatchObject([{ state }]);
  });

  test("is not taken for an earlier hop's", async () => {
    const second: HttpHandlerFn = async (request, next) => {
      const response = await next(request);
      if (response.ok) throw request.fail({ code: 'StatusNotSuccess', status: 503 });
      return response;
    };
    const answers: HttpHandlerFn = async (request, next) =>
      request.url.endsWith('/moved') ? new HttpResponse() : next(request);
    const redirect = { status: 307, headers: { location: '/moved' } };
    const { client, stats } = onFakeClock({ attemptHandlers: [second, answers], resilience: true }, redirect);
    expect([(await finish(client.post('/', 'once'))).attempts, stats().retries]).toEqual([2, 0]);
  });

  test('frees the stream that it turned down, for the retry', async () => {
    const open = fault.truncate({ body: 'abc', after: 1, ending: 'hang' });
    const server = (await serve({ body: 'whole' })).enqueue(open, open);
    const third: HttpHandlerFn = async (request, next) => {
      const response = await next(request);
      if (request.attempt < 3) throw request.fail({ code: 'TransportError' });
      return response;
    };
    const client = makeClient({ attemptHandlers: [third], resilience: QUICK, connections: { maxStreams: 1 } });
    expect(await (await client.stream(server.url)).text()).toBe('whole');
  });

  test('cannot make a POST that was sent safe to repeat', async () => {
    const denies: HttpHandlerFn = async (request, next) => {
      await next(request);
      throw request.fail({ code: 'ConnectionError', requestSent: false });
    };
    const { client } = onFakeClock({ attemptHandlers: [denies], resilience: true });
    expect(await finish(client.post('/', 'once'))).toMatchObject({ attempts: 1, requestSent: true });
  });
});

test.each<[HttpRequestFailure, number | string]>([
  [{ code: 'ConnectionError' }, 203],
  [{ code: 'QueueFull' }, 203],
  [{ code: 'StatusNotSuccess', status: 503 }, 203],
  [{ code: 'StatusNotSuccess', status: 404 }, 404],
  [{ code: 'InvalidRequest' }, 'InvalidRequest'],
])('with a fallback, %j from a handler ends as %s', async (failure, expected) => {
  const resilience = { fallback: () => new HttpResponse({ status: 203 }) };
  const { client } = onFakeClock({ handlers: [failing(failure)], resilience });
  expect(await finish(ending(client.get('/')))).toBe(expected);
});

test.each<[HttpRequestFailure, string]>([
  [{ code: 'ConnectionError' }, 'HttpRequestException'],
  [{ code: 'ResponseEnded', status: 200 }, 'HttpIOException'],
  [{ code: 'HttpProtocolError' }, 'HttpProtocolException'],
  [{ code: 'InvalidContent' }, 'HttpContentException'],
  [{ code: 'Timeout' }, 'HttpTimeoutException'],
  [{ code: 'Canceled' }, 'HttpCanceledException'],
  [{ code: 'RateLimited', retryAfter: 1500 }, 'HttpRejectedException'],
  [{ code: 'StatusNotSuccess', status: 500 }, 'HttpResponseException'],
])('%j is an %s that names the call', async (failure, name) => {
  const cause = new Error('why');
  const client = makeClient({ name: 'shop', handlers: [failing({ ...failure, cause })] });
  const error = await rejection(client.get('http://shop.test/a?key=secret'));
  expect(error).toMatchObject({ ...failure, name, client: 'shop', method: 'GET', url: 'http://shop.test/a?key=***' });
  expect(error.cause).toBe(cause);
});

test('its message is logged, on one line', async () => {
  const logs = captureLogs();
  await rejection(makeClient({ handlers: [failing({ code: 'Unknown', message: 'a\nb' })] }).get('http://shop.test'));
  expect(logs).toMatchObject([{ message: expect.stringContaining('failed with Unknown: a\\u000ab (') }]);
});

test.each<[any, string]>([
  [null, 'must be an object'],
  [{ code: 'Oops' }, '"code" must be one of'],
  [{ code: 'StatusNotSuccess' }, 'needs a "status"'],
  [{ code: 'Timeout', status: '504' }, '"status" must be a whole number'],
  [{ code: 'Timeout', sent: true }, '"sent" is not an option'],
])('request.fail(%j) is InvalidRequest', async (failure, message) => {
  const error = await rejection(makeClient({ handlers: [failing(failure)] }).get('http://shop.test'));
  expect(error).toMatchObject({ code: 'InvalidRequest', message: expect.stringContaining(message) });
});
