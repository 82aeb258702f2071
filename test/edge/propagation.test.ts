import { describe, expect, it } from '@jest/globals';
import { type CallOptions, type HttpClientOptions, InboundContext } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { captureLogs, rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { gateway, PLATFORMS, relevant, TRACE_ID, TRACEPARENT, UUID } from './gateway.js';

const STANDARD = {
  'x-correlation-id': 'c',
  'x-request-id': 'r',
  'x-traceid': 't',
  traceparent: TRACEPARENT,
  tracestate: 'a=b',
};
const CREDENTIALS = { authorization: 'Bearer user', cookie: 'sid=1' };

describe.each(PLATFORMS)('propagate on %s', (platform) => {
  it('passes on the five standard headers and no other, under a global prefix too', async () => {
    const server = await serve();
    const { call } = await gateway(platform, {
      client: { baseUrl: server.url, propagate: true },
      prepare: (app) => app.setGlobalPrefix('api'),
    });
    await call({
      path: '/api/orders/1',
      headers: { ...STANDARD, ...CREDENTIALS, 'idempotency-key': 'k', 'x-other': 'o' },
    });
    const { host, connection, accept, 'accept-encoding': _, 'user-agent': __, ...sent } = server.requests[0]!.headers;
    expect(sent).toEqual(STANDARD);
  });

  it('makes up one correlation id for a request, and answers a problem with it', async () => {
    const logs = captureLogs();
    const server = await serve({ status: 500 });
    server.enqueue({});
    const { call } = await gateway(platform, {
      client: { baseUrl: server.url, propagate: true },
      handle: ({ http }) => http.get('a').then(() => http.get('b')),
    });
    const { traceId } = (await call()).json;
    expect(traceId).toMatch(UUID);
    expect(server.requests.map(({ headers }) => headers['x-correlation-id'])).toEqual([traceId, traceId]);
    expect(relevant(logs)).toMatchObject([{ message: expect.stringContaining(`traceId=${traceId}`) }]);
    expect((await call()).json.traceId).not.toBe(traceId);
    expect((await call({ headers: STANDARD })).json.traceId).toBe(TRACE_ID);
  });

  it("sees a header that the app's middleware adds", async () => {
    const server = await serve();
    const { call } = await gateway(platform, {
      client: { baseUrl: server.url, propagate: true },
      middleware: (request, _response, next) => {
        request.headers['x-correlation-id'] = 'added';
        next();
      },
    });
    await call();
    expect(server.requests[0]!.headers['x-correlation-id']).toBe('added');
  });

  it('gives requests that share a failed call their own trace ids', async () => {
    const server = await serve({ status: 500 });
    let cached: Promise<unknown> | undefined;
    const { call } = await gateway(platform, {
      client: { baseUrl: server.url, propagate: true },
      handle: ({ http }) => (cached ??= http.get('a')),
    });
    for (const id of ['first', 'second'])
      expect((await call({ headers: { 'x-request-id': id } })).json.traceId).toBe(id);
  });

  it('keeps 500 concurrent requests apart through a pool of 4 connections', async () => {
    const count = 500;
    let release = () => {};
    const allQueued = new Promise<void>((resolve) => (release = resolve));
    let arrived = 0;
    const server = await serve(({ url, headers }) => allQueued.then(() => ({ body: { url, headers } })));
    const { call } = await gateway(platform, {
      client: {
        baseUrl: server.url,
        timeout: '2m',
        connections: { max: 4 },
        propagate: { headers: ['x-correlation-id', 'traceparent', 'authorization'] },
        attemptHandlers: [
          (request, next) =>
            next(request.with({ headers: { 'x-tenant': InboundContext.current()?.headers.get('x-tenant') } })),
        ],
      },
      // The second call starts from the first one's answer, which comes on a socket that another request opened.
      handle: async ({ http, body }) => {
        if (++arrived === count) release();
        return [await http.getJson(`first/${body.id}`), await http.getJson(`second/${body.id}`)];
      },
    });
    await Promise.all(
      Array.from({ length: count }, async (_, id) => {
        const traceparent = `00-${String(id + 1).padStart(32, '0')}-00f067aa0ba902b7-01`;
        const headers = {
          'x-correlation-id': `c${id}`,
          traceparent,
          authorization: `Bearer u${id}`,
          'x-tenant': `t${id}`,
        };
        expect((await call({ headers, body: JSON.stringify({ id }) })).json).toMatchObject([
          { url: `/first/${id}`, headers },
          { url: `/second/${id}`, headers },
        ]);
      }),
    );
    expect(server.requestCount).toBe(2 * count);
    expect(server.connections.total).toBe(4);
  }, 120_000);
});

it('propagates on a Fastify that takes no middleware', async () => {
  const server = await serve();
  const { call } = await gateway('fastify', { client: { baseUrl: server.url, propagate: true }, skipMiddie: true });
  await call({ headers: STANDARD, body: '{}' });
  expect(server.requests[0]!.headers).toMatchObject(STANDARD);
});

describe('propagate in a block of work', () => {
  async function sent(client: HttpClientOptions, headers: Record<string, unknown>, options?: CallOptions) {
    const server = await serve();
    const http = makeClient({ baseUrl: server.url, propagate: true, ...client });
    await InboundContext.run({ headers }, () => http.get('a', options));
    return server.requests[0]!.headers;
  }
  const listing = (...headers: string[]) => ({ propagate: { headers } });

  it.each<[string, HttpClientOptions, Record<string, unknown>, CallOptions, Record<string, unknown>]>([
    ['nothing by default', { propagate: undefined }, STANDARD, {}, { 'x-correlation-id': undefined }],
    [
      'a list alone',
      listing(' X-Tenant '),
      { ...STANDARD, 'X-TENANT': 7 },
      {},
      { 'x-tenant': '7', 'x-correlation-id': undefined },
    ],
    ['bytes as text', {}, { 'x-correlation-id': Buffer.from('kafka') }, {}, { 'x-correlation-id': 'kafka' }],
    ['a request id as the correlation id', {}, { 'x-request-id': 'r' }, {}, { 'x-correlation-id': 'r' }],
    [
      'a made-up id under the listed name',
      listing('x-request-id'),
      {},
      {},
      { 'x-request-id': expect.stringMatching(UUID) },
    ],
    [
      'a new id for an overlong one',
      {},
      { 'x-correlation-id': 'x'.repeat(201) },
      {},
      { 'x-correlation-id': expect.stringMatching(UUID) },
    ],
    [
      'no value that a header cannot carry',
      listing('x-a'),
      { 'x-a': 'a\r\nx-b: b' },
      {},
      { 'x-a': undefined, 'x-b': undefined },
    ],
    ["the client's own value", { headers: { 'x-request-id': 'own' } }, STANDARD, {}, { 'x-request-id': 'own' }],
    ["the call's own value", {}, STANDARD, { headers: { 'X-Correlation-Id': 'own' } }, { 'x-correlation-id': 'own' }],
    [
      'no header that the call removes',
      {},
      STANDARD,
      { headers: { 'X-Correlation-Id': null } },
      { 'x-correlation-id': undefined },
    ],
    [
      'no trace state beside another parent',
      {},
      STANDARD,
      { headers: { traceparent: 'own' } },
      { tracestate: undefined },
    ],
    [
      'neither an invalid trace parent nor its state',
      {},
      { traceparent: `ff${TRACEPARENT.slice(2)}`, tracestate: 'a=b' },
      {},
      { traceparent: undefined, tracestate: undefined },
    ],
    ['no trace state that came alone', {}, { tracestate: 'a=b' }, {}, { tracestate: undefined }],
    ['a user agent over the built-in one', listing('user-agent'), { 'user-agent': 'app' }, {}, { 'user-agent': 'app' }],
    ['listed credentials', listing('authorization', 'cookie'), CREDENTIALS, {}, CREDENTIALS],
    ['no token with auth: false', listing('authorization'), CREDENTIALS, { auth: false }, { authorization: undefined }],
  ])('sends %s', async (_name, client, inbound, options, expected) => {
    const headers = await sent(client, inbound, options);
    expect(Object.fromEntries(Object.keys(expected).map((name) => [name, headers[name]]))).toEqual(expected);
  });

  it('sends credentials only to an origin that the client names', async () => {
    const [listed, other] = [await serve(), await serve()];
    const base = await serve({ status: 302, headers: { location: other.url } });
    const options = { baseUrl: base.url, ...listing('authorization', 'cookie', 'x-tenant') };
    await InboundContext.run({ headers: { ...CREDENTIALS, 'x-tenant': 't' } }, async () => {
      await makeClient({ ...options, allowedOrigins: [listed.url] }).get(listed.url);
      await makeClient({ ...options, allowedOrigins: '*' }).get(other.url);
      await makeClient({ propagate: options.propagate }).get(other.url);
      await makeClient(options).get('redirected');
      await makeClient({
        ...options,
        allowedOrigins: '*',
        handlers: [(request, next) => next(request.with({ url: other.url }))],
      }).get('a');
    });
    expect(listed.requests[0]!.headers).toMatchObject(CREDENTIALS);
    expect(other.requests[0]!.headers['x-tenant']).toBe('t');
    expect(other.requests.map(({ headers }) => headers.authorization ?? headers.cookie)).toEqual(
      Array(4).fill(undefined),
    );
  });

  it('makes up an id for each call that has no context, and logs under it', async () => {
    const logs = captureLogs();
    const server = await serve({ status: 500 });
    const http = makeClient({ baseUrl: server.url, propagate: true });
    await rejection(http.get('a'));
    await rejection(http.get('a'));
    const [first, second] = server.requests.map(({ headers }) => headers['x-correlation-id']);
    expect(first).not.toBe(second);
    expect(relevant(logs)[0]!.message).toContain(`traceId=${first}`);
  });

  it("cancels with the block's signal only if asked to", async () => {
    const server = await serve();
    server.enqueue(fault.hang());
    const controller = new AbortController();
    const http = makeClient({ baseUrl: server.url, propagate: { signal: true } });
    await InboundContext.run({ signal: controller.signal }, async () => {
      const pending = rejection(http.get('a'));
      await server.waitForRequest();
      controller.abort();
      expect(await pending).toMatchObject({ code: 'Canceled' });
      expect(await rejection(http.get('a'))).toMatchObject({ code: 'Canceled', requestSent: false });
      await makeClient({ baseUrl: server.url, propagate: true }).get('a');
    });
    expect(server.requestCount).toBe(2);
  });

  it.each([
    [TRACEPARENT, TRACE_ID],
    [` ${TRACEPARENT} `, TRACE_ID],
    [TRACEPARENT.toUpperCase(), 'c'],
    [`${TRACEPARENT}-more`, 'c'],
    [`01${TRACEPARENT.slice(2)}-later`, TRACE_ID],
    [`ff${TRACEPARENT.slice(2)}`, 'c'],
    [TRACEPARENT.replace(TRACE_ID, '0'.repeat(32)), 'c'],
    [TRACEPARENT.slice(0, -1), 'c'],
  ])('reads the trace id of "%s" as %s', (traceparent, expected) => {
    const headers = new Map(Object.entries({ traceparent, 'x-correlation-id': 'c' }));
    expect(InboundContext.run({ headers }, () => InboundContext.current()?.traceId)).toBe(expected);
    expect(InboundContext.current()).toBeUndefined();
  });

  it.each<any>([{ 'x-request-id': 'r' }, { headers: 'a' }, { signal: {} }, undefined])(
    'refuses to run with %j',
    (init) => {
      expect(() => InboundContext.run(init, () => 1)).toThrow('takes { headers, signal }');
    },
  );

  it.each([
    ['Idempotency-Key', 'would make different calls look like one'],
    ['Host', 'describes the inbound message alone'],
    ['content-length', 'describes the inbound message alone'],
    ['x-a, x-b', 'is not the name of a header'],
    ['x-*', 'is not the name of a header'],
  ])('refuses to list %s', (name, message) => {
    expect(() => makeClient(listing(name))).toThrow(message);
  });
});

describe('a header that the client sets', () => {
  it.each<[string, HttpClientOptions['headers'], string | undefined]>([
    ['accept', {}, 'inbound'],
    ['accept', { accept: undefined }, 'inbound'],
    ['accept', { Accept: 'application/json' }, 'application/json'],
    ['accept', { accept: null }, undefined],
    ['user-agent', {}, 'inbound'],
    ['user-agent', { 'user-agent': 'nestjs-http-client-factory' }, 'nestjs-http-client-factory'],
    ['x-tenant', { 'x-tenant': null }, undefined],
    ['x-correlation-id', { 'x-correlation-id': null }, undefined],
  ])('wins over the inbound %s: with %j, %s is sent', async (name, headers, expected) => {
    const server = await serve();
    const client = makeClient({ baseUrl: server.url, headers, propagate: { headers: [name] } });
    await InboundContext.run({ headers: { [name]: 'inbound' } }, () => client.getJson(''));
    expect(server.requests[0]!.headers[name]).toBe(expected);
  });
});
