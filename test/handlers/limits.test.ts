import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { describe, expect, jest, test } from '@jest/globals';
import { type CallOptions, type HttpHandlerFn, type HttpRequest, HttpResponse } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { ending, finish, never, onFakeClock, tick } from '../resilience/helpers.js';
import { rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { sleep } from './support.js';

const within =
  (timeout: any): HttpHandlerFn =>
  (request, next) =>
    next(request.with({ timeout }));

describe('request.remaining', () => {
  test("counts down to the nearest of the call's, a handler's and the attempt's deadline", async () => {
    const seen: number[] = [];
    const note: HttpHandlerFn = (request, next) => (seen.push(request.remaining), next(request));
    const { client } = onFakeClock(
      {
        timeout: 5000,
        handlers: [note, within(1500), note],
        attemptHandlers: [note],
        resilience: { attemptTimeout: 1000, retry: { delay: 0 } },
      },
      'hang',
      200,
    );
    await finish(client.get('/'));
    expect(seen).toEqual([5000, 1500, 1000, expect.closeTo(500, -1)]);
  });

  test('is Infinity with no timeout, and never below zero', async () => {
    const { client, requests } = onFakeClock({ timeout: Infinity });
    await client.get('/');
    await client.get('/', { timeout: 10 });
    await tick(50);
    expect(requests.map(({ remaining }) => remaining)).toEqual([Infinity, 0]);
  });
});

test.each<[string, CallOptions, unknown, Partial<HttpRequest>]>([
  ['GET', {}, undefined, { idempotent: true, replayable: true, discardBody: false }],
  ['GET', { idempotent: false, discardBody: true }, undefined, { idempotent: false, discardBody: true }],
  ['POST', {}, 'text', { idempotent: false, replayable: true }],
  ['POST', { idempotencyKey: true }, 'text', { idempotent: true }],
  ['POST', { headers: { 'Idempotency-Key': 'own' } }, 'text', { idempotent: true }],
  ['PUT', {}, (async function* () {})(), { idempotent: true, replayable: false }],
])('a %s with %j tells a handler what the built-in steps know', async (method, options, body, expected) => {
  const { client, requests } = onFakeClock({ headers: { 'idempotency-key': 'for every call' } });
  await client.send({ url: '/', method, body, ...options });
  const { idempotent, replayable, discardBody } = requests[0]!;
  expect({ idempotent, replayable, discardBody }).toMatchObject(expected);
});

describe('request.with({ timeout })', () => {
  test.each([
    [100, 100],
    ['0.1s', 100],
    [60_000, 1000],
    [Infinity, 1000],
  ])('of %p, in a call of 1 s, fails as Timeout after %i ms', async (timeout, after) => {
    const { client } = onFakeClock({ timeout: 1000, handlers: [within(timeout)] }, 'hang');
    const start = performance.now();
    expect(await finish(client.get('/'))).toMatchObject({ code: 'Timeout', phase: 'total', requestSent: true });
    expect(performance.now() - start).toBe(after);
  });

  test.each([100, 0])('of %i limits bytes() too, and the call goes on', async (timeout) => {
    const peek: HttpHandlerFn = async (request) => {
      const error = await rejection(request.with({ timeout }).bytes());
      return new HttpResponse({ body: error.code });
    };
    const { client } = onFakeClock({ timeout: 1000, handlers: [peek] });
    const start = performance.now();
    const response = await finish(client.post('/', new PassThrough()));
    expect([performance.now() - start, await response.text()]).toEqual([timeout, 'Timeout']);
  });

  test('of zero sends nothing', async () => {
    const { client } = onFakeClock({ handlers: [within(0)] });
    expect(await finish(client.get('/'))).toMatchObject({ code: 'Timeout', attempts: 0, requestSent: false });
  });

  test.each([-1, NaN, 'soon', null])('of %p is InvalidRequest', async (timeout) => {
    const { client } = onFakeClock({ handlers: [within(timeout)] });
    expect(await finish(client.get('/'))).toMatchObject({
      code: 'InvalidRequest',
      message: expect.stringContaining('"timeout" must be a duration'),
    });
  });

  test('leaves the handler the rest of the call, even if a handler inside never settles', async () => {
    const firstQuickly: HttpHandlerFn = (request, next) =>
      next(request.with({ timeout: 100, headers: { stuck: 1 } })).catch(() => next(request));
    const stuck: HttpHandlerFn = (request, next) => (request.headers.has('stuck') ? never() : next(request));
    const { client, times } = onFakeClock({ handlers: [firstQuickly, stuck] });
    expect(await finish(ending(client.get('/')))).toBe(200);
    expect([times, jest.getTimerCount()]).toEqual([[expect.closeTo(100, -1)], 1]);
  });

  test('starts no retry that it has no time for', async () => {
    const { client } = onFakeClock({ handlers: [within(90)], resilience: true }, 503);
    expect(await finish(client.get('/'))).toMatchObject({ status: 503, attempts: 1 });
  });

  test('in an attempt handler is an attempt timeout, and is retried', async () => {
    const { client, events } = onFakeClock({ attemptHandlers: [within(100)], resilience: true }, 'hang', 200);
    expect(await finish(ending(client.get('/')))).toBe(200);
    expect(events('retry')).toMatchObject([{ code: 'Timeout' }]);
  });

  test("fires the copy's signal, and not the original's", async () => {
    const wait: HttpHandlerFn = async (request) => {
      const { signal } = request.with({ timeout: 100 }).with({ signal: new AbortController().signal });
      await once(signal, 'abort');
      return new HttpResponse({ body: [signal.reason.code, request.signal.aborted] });
    };
    const { client } = onFakeClock({ handlers: [wait] });
    expect(await finish(client.getJson('/'))).toEqual(['Timeout', false]);
  });

  test("ends at a stream's headers", async () => {
    const server = await serve(fault.truncate({ body: 'abc', after: 1, ending: 'hang' }));
    const outlast: HttpHandlerFn = async (request, next) => {
      const response = await next(request.with({ timeout: 500 }));
      await sleep(550);
      return response;
    };
    const response = await makeClient({ handlers: [outlast] }).stream(server.url);
    expect(response.body.destroyed).toBe(false);
    response.discard();
  });
});

describe('a request that a handler sends after it has answered', () => {
  type Copy = (request: HttpRequest, signal: AbortSignal) => () => HttpRequest;
  const COPIES: [string, Copy][] = [
    ['after', (request, signal) => () => request.with({ signal })],
    [
      'before',
      (request, signal) =>
        (
          (copy) => () =>
            copy
        )(request.with({ signal })),
    ],
  ];

  test.each(COPIES)('is cancelled by a signal that it was given %s the answer', async (_when, prepare) => {
    const server = await serve(fault.hang());
    const controller = new AbortController();
    let send!: () => Promise<HttpResponse>;
    const answerFirst: HttpHandlerFn = async (request, next) => {
      const copy = prepare(request, controller.signal);
      send = () => next(copy());
      return new HttpResponse({ status: 202 });
    };
    await makeClient({ handlers: [answerFirst] }).get(server.url);
    const late = rejection(send());
    await server.waitForRequest(1);
    controller.abort();
    expect(await late).toMatchObject({ code: 'Canceled' });
    await server.waitForConnectionsToClose();
  });

  test("is not sent once the call's deadline has passed", async () => {
    let send!: () => Promise<HttpResponse>;
    const answerFirst: HttpHandlerFn = async (request, next) => ((send = () => next(request)), new HttpResponse());
    const { client, requests } = onFakeClock({ timeout: 100, handlers: [answerFirst] });
    await client.post('/', 'late');
    await tick(100);
    expect([await finish(ending(send())), requests]).toEqual(['Timeout', []]);
  });

  test('is cancelled by its signal between two attempts too', async () => {
    const controller = new AbortController();
    let late!: Promise<unknown>;
    const inBackground: HttpHandlerFn = async (request, next) => {
      late = ending(next(request.with({ signal: controller.signal })));
      return new HttpResponse({ status: 202 });
    };
    const server = await serve({ status: 503, headers: { 'retry-after': '9' } });
    const events: string[] = [];
    const onEvent = ({ type }: { type: string }) => events.push(type);
    await makeClient({ handlers: [inBackground], resilience: true, onEvent }).get(server.url);
    await until(() => events.includes('retry'));
    controller.abort();
    expect(await Promise.race([late, sleep(0, 'still waiting')])).toBe('Canceled');
  });
});
