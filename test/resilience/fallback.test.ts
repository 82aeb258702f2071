import { expect, jest, test } from '@jest/globals';
import { type HttpFallback, HttpResponse } from 'nestjs-http-client-factory';
import { fault, type Reply } from 'nestjs-http-client-factory/testing';
import { getEventListeners } from 'node:events';
import { Readable } from 'node:stream';
import { rejection, serve } from '../support/index.js';
import { ending, finish, inTurn, never, NO_STANDARD, observed, onFakeClock, tick } from './helpers.js';

const describing: HttpFallback = ({ code, status }, { url }) => new HttpResponse({ body: { code, status, url } });
const alone = (fallback: HttpFallback) => ({ resilience: { ...NO_STANDARD, fallback } });

test.each<[Reply, object]>([
  [{ status: 503 }, { code: 'StatusNotSuccess', status: 503 }],
  [{ status: 429 }, { code: 'StatusNotSuccess', status: 429 }],
  [fault.reset(), { code: 'TransportError' }],
])('it answers for %j', async (reply, failure) => {
  const server = await serve(reply);
  const { client, events, stats } = observed({ baseUrl: server.url, ...alone(describing) });
  const url = `${server.url}/a`;
  expect(await client.getJson('a')).toEqual({ ...failure, url });
  expect(events('fallback')).toEqual([{ type: 'fallback', client: 'default', method: 'GET', url, ...failure }]);
  expect(stats().fallbacks).toBe(1);
});

test('it is asked once, after the retries, and also for a local rejection', async () => {
  const fallback = jest.fn(describing);
  const { client } = onFakeClock({ resilience: { fallback, circuitBreaker: { consecutiveFailures: 4 } } }, 500);
  await finish(client.get('/'));
  await client.get('/');
  expect(fallback.mock.calls.map(([error]) => [error.code, error.attempts])).toEqual([
    ['StatusNotSuccess', 4],
    ['CircuitOpen', 0],
  ]);
});

test("it is not offered a final status, a mistake, a handler's error or a cancellation", async () => {
  const fallback = jest.fn(describing);
  const { client } = onFakeClock(
    {
      ...alone(fallback),
      handlers: [(request, next) => (request.context.throws ? Promise.reject(new Error('mine')) : next(request))],
    },
    404,
    'hang',
  );
  const caller = new AbortController();
  const options = [
    {},
    { resilience: { attemptTimeout: 'soon' } },
    { context: { throws: true } },
    { signal: caller.signal },
  ];
  const calls = options.map((option) => ending(client.get('/', option)));
  await tick();
  caller.abort();
  expect(await Promise.all(calls)).toEqual([404, 'InvalidRequest', 'mine', 'Canceled']);
  expect(fallback).not.toHaveBeenCalled();
});

test.each<HttpFallback>([() => undefined, (error) => Promise.reject(error)])(
  '%s lets the failure stand',
  async (fallback) => {
    const { client, stats } = onFakeClock(alone(fallback), 503, 'hang');
    expect((await client.send({ url: '/' })).status).toBe(503);
    expect([await finish(ending(client.get('/'))), stats().fallbacks]).toEqual(['Timeout', 0]);
  },
);

test('what else it throws passes unchanged, and what is no response is named', async () => {
  const error = new Error('mine');
  expect(
    await rejection(
      onFakeClock(
        alone(() => Promise.reject(error)),
        503,
      ).client.get('/'),
    ),
  ).toBe(error);
  const { client } = onFakeClock(alone((() => ({ id: 1 })) as any), 503);
  expect((await rejection(client.get('/'))).message).toContain('"resilience.fallback" gave an object');
});

test("its answer meets the call's own checks, and one response can serve many calls", async () => {
  const gone = new HttpResponse({ status: 410 });
  const { client } = onFakeClock(
    alone(() => gone),
    503,
  );
  expect(await inTurn(2, () => client.get('/a'))).toEqual([410, 410]);
  expect(await rejection(client.get('/b'))).toMatchObject({ url: 'http://upstream.test/b' });
});

test('its own time is outside the timeout, and it gets a signal that has not fired', async () => {
  const slow: HttpFallback = async (error, request) => {
    await new Promise((resolve) => setTimeout(resolve, 5000));
    return new HttpResponse({ body: [error.code, request.signal.aborted] });
  };
  const { client } = onFakeClock({ ...alone(slow), timeout: 1000 }, 'hang');
  const { signal } = new AbortController();
  expect(await finish(client.getJson('/', { signal }))).toEqual(['Timeout', false]);
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test.each(['call', 'view'])("the %s's signal ends a fallback that hangs", async (owner) => {
  const fallback = jest.fn<HttpFallback>(never);
  const { client } = onFakeClock({ ...alone(fallback), timeout: 1000 }, 'hang');
  const caller = new AbortController();
  const { signal } = caller;
  const call = ending(owner === 'call' ? client.get('/', { signal }) : client.with({ signal }).get('/'));
  await tick(2000);
  caller.abort();
  expect([await call, fallback.mock.calls[0]![1].signal.aborted]).toEqual(['Canceled', true]);
});

test('it can answer with a stream, for a stream or a buffered call', async () => {
  const server = await serve({ status: 503 });
  const fallback = () => new HttpResponse({ body: Readable.from([Buffer.from('spare')]) });
  const { client } = observed({ baseUrl: server.url, ...alone(fallback) });
  expect([await (await client.stream('/')).text(), await client.getText('/')]).toEqual(['spare', 'spare']);
});

test('it is not offered the failure of a call that a handler made', async () => {
  const fallback = jest.fn(describing);
  const other = onFakeClock({}, 403).client;
  const { client } = onFakeClock({ ...alone(fallback), handlers: [() => other.get('/')] }, 200);
  const call = rejection(client.get('/'));
  await tick();
  expect([(await call).status, fallback.mock.calls]).toEqual([403, []]);
});
