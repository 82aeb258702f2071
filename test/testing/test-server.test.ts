import { describe, expect, jest, test } from '@jest/globals';
import { fault, nodeHandler, TestServer, type Reply } from 'nestjs-http-client-factory/testing';
import { once } from 'node:events';
import * as http from 'node:http';
import * as http2 from 'node:http2';
import * as https from 'node:https';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { certificates } from '../support/certificates.js';
import { closedPort, onCleanup, rejection, serve, tempDir } from '../support/index.js';

function open(url: string, options: https.RequestOptions = {}) {
  return (url.startsWith('https') ? https : http).request(url, options);
}

async function call(url: string, options: https.RequestOptions = {}, body?: string) {
  // A broken body is reported on the request as well as on the response.
  const request = open(url, options).on('error', () => undefined);
  const [response] = await once(request.end(body), 'response');
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

describe('replies', () => {
  test.each([
    [undefined, undefined, ''],
    ['héllo', 'text/plain; charset=utf-8', 'héllo'],
    [Buffer.from('bytes'), 'application/octet-stream', 'bytes'],
    [{ id: 1 }, 'application/json', '{"id":1}'],
    [null, 'application/json', 'null'],
    [new TextEncoder().encode('bytes').buffer, 'application/octet-stream', 'bytes'],
    [new Blob(['a,b'], { type: 'text/csv' }), 'text/csv', 'a,b'],
    [new URLSearchParams({ a: '1' }), 'application/x-www-form-urlencoded;charset=UTF-8', 'a=1'],
    [Readable.from(['a', Buffer.from('b')]), 'application/octet-stream', 'ab'],
    [new Blob(['web']).stream(), 'application/octet-stream', 'web'],
  ])('body %# is sent as its type implies', async (body, type, sent) => {
    const response = await call((await serve({ body })).url);
    expect([response.headers['content-type'], response.body]).toEqual([type, sent]);
  });

  test('enqueued replies are used in order, then the default', async () => {
    const server = await serve({ status: 202 });
    server.enqueue({ status: 503 }, async ({ url }) => ({ status: Number(url.slice(1)) }));
    for (const status of [503, 418, 202]) expect((await call(`${server.url}/418`)).status).toBe(status);
  });

  test('given headers win over implied ones', async () => {
    const server = await serve({ body: {}, headers: { 'Content-Type': 'a/b', 'set-cookie': ['a=1', 'b=2'] } });
    expect((await call(server.url)).headers).toMatchObject({ 'content-type': 'a/b', 'set-cookie': ['a=1', 'b=2'] });
  });

  test('a delay passes in real time under fake timers', async () => {
    const server = await serve({ delay: 50 });
    jest.useFakeTimers({ doNotFake: ['performance', 'nextTick', 'queueMicrotask'] });
    const start = performance.now();
    await call(server.url);
    expect(performance.now() - start).toBeGreaterThan(45);
  });

  test('a reply function that throws gives a 500, and its error comes out of close()', async () => {
    const server = await serve(() => Promise.reject(new Error('wrong header')));
    expect((await call(server.url)).status).toBe(500);
    await expect(server.close()).rejects.toThrow('wrong header');
  });

  test('nodeHandler can answer before the request has ended', async () => {
    const server = await serve(nodeHandler((request, response) => request.pipe(response)));
    const request = open(server.url, { method: 'POST' });
    request.write('one');
    const [response] = await once(request, 'response');
    request.end('two');
    expect(await text(response)).toBe('onetwo');
  });
});

describe('records', () => {
  test('requests and connections are recorded', async () => {
    const server = await serve();
    const agent = new http.Agent({ keepAlive: true });
    const second = server.waitForRequest(2);
    await call(server.url, { agent });
    await call(`${server.url}/a?b=1`, { agent, method: 'PUT', headers: { 'X-Id': '7' } }, 'hello');

    expect(await second).toMatchObject({ method: 'PUT', url: '/a?b=1', headers: { 'x-id': '7' } });
    expect(server.requests[1]).toMatchObject({ body: Buffer.from('hello'), connection: 1, httpVersion: '1.1' });
    expect(server.connections).toEqual({ total: 1, open: 1 });
    agent.destroy();
    await server.waitForConnectionsToClose();
    expect(server.connections).toEqual({ total: 1, open: 0 });
  });

  test('an upload that breaks off is recorded as far as it got', async () => {
    const server = await serve();
    const request = open(server.url, { method: 'POST' }).on('error', () => undefined);
    request.write('part', () => request.destroy());
    expect(String((await server.waitForRequest()).body)).toBe('part');
  });

  test('the oldest requests are dropped past the limit', async () => {
    const server = await serve();
    for (const path of ['/1', '/2', '/3']) await call(server.url + path, { method: 'PUT' }, 'x'.repeat(25 << 20));
    expect(server.requests.map(({ url }) => url)).toEqual(['/2', '/3']);
    expect(server.requestCount).toBe(3);
    await expect(server.waitForRequest(1)).rejects.toThrow('old ones are dropped');
  });
});

describe.each(['http', 'https'])('faults over %s', (scheme) => {
  async function start(reply: Reply) {
    const { ca, server: tls } = await certificates();
    const server = await serve(reply, scheme === 'https' ? { tls } : {});
    return { server, get: () => call(server.url, { ca }) };
  }

  test.each([
    ['reset', fault.reset(), 'read ECONNRESET'],
    ['close', fault.close(), 'socket hang up'],
    ['truncate', fault.truncate(), 'aborted'],
    ['truncate at the headers', fault.truncate({ after: 0 }), 'aborted'],
    ['truncate with a reset', fault.truncate({ ending: 'reset' }), 'aborted'],
    ['raw', fault.raw('not http\r\n\r\n'), 'Parse Error'],
  ])('%s fails the call and ends the connection', async (_, reply, message) => {
    const { server, get } = await start(reply);
    expect((await rejection(get())).message).toContain(message);
    await server.waitForConnectionsToClose();
  });

  test('drip delivers the whole body, slowly', async () => {
    const { get } = await start(fault.drip({ body: 'abcde', chunkSize: 2, interval: 20 }));
    const started = performance.now();
    expect((await get()).body).toBe('abcde');
    expect(performance.now() - started).toBeGreaterThan(55);
  });

  test('staleKeepAlive fails only a reused connection', async () => {
    const { server, get } = await start(fault.staleKeepAlive({ body: 'fresh' }));
    await get();
    await rejection(get());
    expect((await get()).body).toBe('fresh');
    expect(server.requests.map(({ connection }) => connection)).toEqual([1, 1, 2]);
  });

  test.each([
    ['hang', fault.hang()],
    ['a stalled body', fault.truncate({ ending: 'hang' })],
    ['a delay', { delay: 60_000 }],
    ['a drip', fault.drip({ interval: 60_000 })],
  ])('close() ends %s and leaves nothing behind', async (_, reply) => {
    const { server, get } = await start(reply);
    const failures = [rejection(get()), rejection(server.waitForRequest(2))];
    await server.waitForRequest();
    await server.close();
    await Promise.all(failures);
    expect(server.connections.open).toBe(0);
  });
});

describe.each(['h2', 'h2c'])('over %s', (protocol) => {
  async function start(reply: Reply) {
    const { ca, server: tls } = await certificates();
    const server = await serve(reply, protocol === 'h2' ? { http2: true, tls } : { http2: true });
    const session = http2.connect(server.url, { ca }).on('error', () => undefined);
    onCleanup(() => session.destroy());
    return { server, post: (body: string) => text(session.request({ ':method': 'POST' }).end(body)) };
  }

  test('streams share a connection', async () => {
    const { server, post } = await start(({ body }) => fault.drip({ body }));
    expect(await Promise.all([post('ab'), post('cd')])).toEqual(['ab', 'cd']);
    expect(server.requests[1]).toMatchObject({ connection: 1, httpVersion: '2.0' });
    await server.close();
  });

  test.each([
    ['reset', fault.reset()],
    ['close', fault.close()],
    ['truncate', fault.truncate()],
    ['truncate with a reset', fault.truncate({ ending: 'reset' })],
  ])('%s ends the connection', async (_, reply) => {
    const { server, post } = await start(reply);
    expect((await post('').catch(() => '')).length).toBeLessThan(100);
    await server.waitForConnectionsToClose();
  });
});

describe('listening', () => {
  test('a client certificate can be demanded', async () => {
    const { ca, server: tls, client } = await certificates();
    const server = await serve({}, { tls: { ...tls, ca, requestCert: true }, http2: true });
    await rejection(call(server.url, { ca }));
    await call(server.url, { ca, ...client });
    expect(server.requests.map((request) => request.clientCertificate?.subject.CN)).toEqual(['client']);
  });

  test.each([
    ['expired', 'CERT_HAS_EXPIRED'],
    ['wrongHost', 'ERR_TLS_CERT_ALTNAME_INVALID'],
    ['selfSigned', 'DEPTH_ZERO_SELF_SIGNED_CERT'],
  ] as const)('the %s certificate is refused with %s', async (name, code) => {
    const all = await certificates();
    const server = await serve({}, { tls: all[name] });
    expect((await rejection(call(server.url, { ca: all.ca }))).code).toBe(code);
  });

  test('a Unix socket serves replies and faults', async () => {
    const socketPath = join(tempDir(), 'http.sock');
    const server = (await serve({ body: 'local' }, { socketPath })).enqueue(fault.reset());
    await rejection(call(server.url, { socketPath }));
    expect((await call(server.url, { socketPath })).body).toBe('local');
  });

  test('the port and the keep-alive hint can be chosen', async () => {
    const port = await closedPort();
    const server = await serve({}, { port, keepAliveTimeout: 2000 });
    expect(server.url).toBe(`http://127.0.0.1:${port}`);
    expect((await call(server.url)).headers['keep-alive']).toBe('timeout=2');
    expect((await rejection(TestServer.start({}, { port }))).code).toBe('EADDRINUSE');
  });

  test('a host that is not loopback is refused', async () => {
    await expect(TestServer.start({}, { host: 'not a host' })).rejects.toThrow('loopback only');
  });
});
