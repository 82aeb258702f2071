import { PassThrough } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import {
  type HttpClientOptions,
  type HttpHandlerFn,
  type HttpRequest,
  HttpResponse,
  InboundContext,
} from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { ending, finish, onFakeClock, QUICK, tick } from '../resilience/helpers.js';
import { closedPort, rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { gated, sharing, sleep } from './support.js';

/** A handler that answers 202, and sends a detached copy. `sent` has how each of those ended. */
function inBackground(options?: Parameters<HttpRequest['detach']>[0]) {
  const sent: Promise<number | string>[] = [];
  const handler: HttpHandlerFn = async (request, next) => {
    sent.push(ending(next(request.detach(options))));
    return new HttpResponse({ status: 202 });
  };
  return { handler, sent };
}

describe('a handler that shares one request', () => {
  test("keeps each caller's own deadline and signal", async () => {
    const { reply, open } = gated({ body: { id: 1 } });
    const server = await serve(reply);
    const client = makeClient({ baseUrl: server.url, handlers: [sharing()] });
    const leaving = new AbortController();
    const hasty = rejection(client.getJson('a', { timeout: 30 }));
    const cancelled = rejection(client.getJson('a', { signal: leaving.signal }));
    const patient = [client.getJson('a', { timeout: '10s' }), client.getJson('a')];
    await server.waitForRequest(1);
    leaving.abort();
    expect(await hasty).toMatchObject({ code: 'Timeout', requestSent: true });
    expect(await cancelled).toMatchObject({ code: 'Canceled' });
    open();
    const [one, other] = await Promise.all(patient);
    expect([one, other, one === other, server.requestCount]).toEqual([{ id: 1 }, { id: 1 }, false, 1]);
  });

  test("gives each caller an exception with that call's own options", async () => {
    const server = await serve({ status: 404 });
    const client = makeClient({ baseUrl: server.url, handlers: [sharing()] });
    const endings = [client.get('a'), client.get('a', { validateStatus: () => true })];
    expect(await Promise.allSettled(endings)).toMatchObject([{ reason: { attempts: 1 } }, { value: { status: 404 } }]);
  });

  test('gives each caller a failure of their own, which names their call', async () => {
    const server = await serve(fault.reset());
    let flight: Promise<HttpResponse> | undefined;
    const client = makeClient({
      baseUrl: server.url,
      handlers: [(request, next) => (flight ??= next(request.detach()))],
    });
    const errors = await Promise.all(['a', 'b'].map((path) => rejection(client.get(path))));
    expect(errors).toMatchObject(
      ['a', 'b'].map((path) => ({
        code: 'TransportError',
        url: `${server.url}/${path}`,
        attempts: 1,
        requestSent: true,
      })),
    );
  });

  test('does not let a caller who joined a delivered POST send it again', async () => {
    const server = await serve(fault.reset());
    const client = makeClient({ baseUrl: server.url, attemptHandlers: [sharing()], resilience: QUICK });
    const endings = await Promise.all([ending(client.post('a', 'x')), ending(client.post('a', 'x'))]);
    expect([endings, server.requestCount]).toEqual([['TransportError', 'TransportError'], 1]);
  });

  test('has it retried once for all, and lets the fallback answer each caller', async () => {
    const server = await serve(fault.reset());
    const fallback = () => new HttpResponse({ body: 'substitute' });
    const client = makeClient({ baseUrl: server.url, handlers: [sharing()], resilience: { ...QUICK, fallback } });
    expect(await Promise.all([client.getText('a'), client.getText('a')])).toEqual(['substitute', 'substitute']);
    expect(server.requestCount).toBe(4);
  });

  test('does not let a POST be retried while its detached copy may still arrive', async () => {
    const resilience = { attemptTimeout: 100 };
    const { client, requests } = onFakeClock({ attemptHandlers: [sharing()], resilience }, { after: 500 });
    expect(await finish(client.post('/', 'once'))).toMatchObject({ code: 'Timeout', attempts: 1, requestSent: true });
    await tick(1000);
    expect(requests).toHaveLength(1);
  });
});

describe('a handler that mirrors a POST', () => {
  const mirroring =
    (url: string, ended: (ending: unknown) => void): HttpHandlerFn =>
    (request, next) => {
      const sending = next(request);
      void ending(next(request.detach().with({ url }))).then(ended);
      return sending;
    };

  test('does not get it sent twice, when the mirror ends first', async () => {
    let mirrored!: (ending: unknown) => void;
    const mirrorEnded = new Promise((resolve) => (mirrored = resolve));
    const server = await serve(() => mirrorEnded.then(() => fault.reset()));
    const handlers = [mirroring(`http://127.0.0.1:${await closedPort()}`, mirrored)];
    const error = await rejection(makeClient({ handlers, resilience: QUICK }).post(server.url, 'pay'));
    expect([error.requestSent, server.requestCount]).toEqual([true, 1]);
  });

  test('does not keep it from being retried, when only the mirror was delivered', async () => {
    const handlers = [mirroring((await serve()).url, () => undefined)];
    const client = makeClient({ handlers, resilience: QUICK });
    await rejection(client.post(`http://127.0.0.1:${await closedPort()}`, 'pay'));
    expect(client.stats().resilience?.retries).toBe(3);
  });
});

describe('a detached request', () => {
  test.each<[HttpClientOptions, { timeout: string } | undefined, number]>([
    [{ timeout: 2000 }, undefined, 2000],
    [{ timeout: 2000 }, { timeout: '5s' }, 5000],
  ])('of a client with %j, with %j, times out after %i ms', async (options, own, after) => {
    const { handler, sent } = inBackground(own);
    const { client } = onFakeClock({ ...options, handlers: [handler] }, 'hang');
    const start = performance.now();
    await client.get('/', { timeout: 10 });
    expect([await finish(sent[0]!), performance.now() - start]).toEqual(['Timeout', after]);
  });

  test("keeps the call's options and the client's credentials", async () => {
    const server = await serve({ status: 302, headers: { location: '/moved' } });
    const { handler, sent } = inBackground();
    const client = makeClient({ baseUrl: server.url, auth: { bearer: 'token' }, handlers: [handler] });
    await client.get('a', { redirects: false });
    await sent[0];
    await client.get('a', { redirects: false, auth: false });
    expect(await Promise.all(sent)).toEqual([302, 302]);
    expect(server.requests.map(({ headers }) => headers.authorization)).toEqual(['Bearer token', undefined]);
  });

  test("outlives the inbound request's signal, and so do the calls that it makes", async () => {
    const { reply, open } = gated();
    const server = await serve(reply);
    const inner = makeClient({ baseUrl: server.url, propagate: { signal: true } });
    const { handler, sent } = inBackground();
    const client = makeClient({
      baseUrl: server.url,
      propagate: { signal: true },
      handlers: [handler, (request, next) => inner.get('first').then(() => next(request))],
    });
    const inbound = new AbortController();
    await InboundContext.run({ signal: inbound.signal, headers: { 'x-request-id': 'r' } }, () => client.get('a'));
    await server.waitForRequest(1);
    inbound.abort();
    open();
    expect(await sent[0]).toBe(200);
    expect(server.requests.map(({ headers }) => headers['x-request-id'])).toEqual(['r', 'r']);
  });

  test("goes on with a streamed upload after its caller's call has ended", async () => {
    const server = await serve();
    const { handler, sent } = inBackground();
    const body = new PassThrough();
    await makeClient({ handlers: [handler] }).post(server.url, body);
    body.end('written late');
    expect(await sent[0]).toBe(200);
    expect(String(server.requests[0]!.body)).toBe('written late');
  });

  test("that is never sent leaves the upload to its caller's call", async () => {
    const body = new PassThrough();
    const client = makeClient({ handlers: [async (request) => (request.detach(), new HttpResponse())] });
    await client.post('http://service.test', body);
    expect(body.destroyed).toBe(true);
  });

  test("gives its stream over to the caller's signal when that is the answer", async () => {
    const server = await serve(fault.truncate({ body: 'abc', after: 1, ending: 'hang' }));
    const leaving = new AbortController();
    const response = await makeClient({ handlers: [sharing()] }).stream(server.url, { signal: leaving.signal });
    const reading = rejection(response.text());
    leaving.abort();
    expect(await reading).toMatchObject({ code: 'Canceled' });
    await server.waitForConnectionsToClose();
  });

  test('can be sent twice, and each stream is read to its end', async () => {
    const server = await serve(fault.drip({ body: 'abc', interval: 5 }));
    const twice: HttpHandlerFn = async (request, next) => {
      const copy = request.detach();
      const responses = [await next(copy), await next(copy)];
      return new HttpResponse({ body: await Promise.all(responses.map((response) => response.text())) });
    };
    expect(await (await makeClient({ handlers: [twice] }).stream(server.url)).json()).toEqual(['abc', 'abc']);
  });

  test.each<any>([{ timeout: 'soon' }, { timout: 1 }, 5])('with %j is InvalidRequest', async (options) => {
    const client = makeClient({ handlers: [inBackground(options).handler] });
    expect(await rejection(client.get('http://service.test'))).toMatchObject({ code: 'InvalidRequest', attempts: 0 });
  });
});

describe('shutdown', () => {
  test.each([
    ['before', 0],
    ['after', 20],
  ])('waits for a request that was detached %s it began', async (_when, delay) => {
    const { reply, open } = gated();
    const server = await serve(reply);
    const { handler, sent } = inBackground();
    const wait: HttpHandlerFn = (request, next) =>
      delay === 0 ? next(request) : sleep(delay).then(() => next(request));
    const client = makeClient({ handlers: [wait, handler] });
    const call = client.get(server.url);
    const closing = client.close().then(() => 'closed');
    await Promise.all([call, server.waitForRequest(1)]);
    expect(await Promise.race([closing, sleep(20, 'waiting')])).toBe('waiting');
    open();
    expect(await Promise.all([sent[0], closing])).toEqual([200, 'closed']);
  });

  test('cancels one that outlasts shutdownTimeout', async () => {
    const server = await serve(fault.hang());
    const { handler, sent } = inBackground();
    const client = makeClient({ handlers: [handler], shutdownTimeout: 10 });
    await client.get(server.url);
    await client.close();
    expect(await sent[0]).toBe('Canceled');
  });
});
