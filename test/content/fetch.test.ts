import { createHash } from 'node:crypto';
import { getEventListeners } from 'node:events';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { HttpRequestException } from 'nestjs-http-client-factory';
import { fault, nodeHandler, type Reply } from 'nestjs-http-client-factory/testing';
import { Request as OtherRequest } from 'undici';
import { closedPort, rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

async function setUp(reply?: Reply, options: Parameters<typeof makeClient>[0] = {}) {
  const server = await serve(reply);
  const client = makeClient({ baseUrl: server.url, ...options });
  return { server, client, url: `${server.url}/`, fetch: client.fetch };
}

const post = (body: unknown, rest = {}) => ({ method: 'POST', body, duplex: 'half', ...rest }) as RequestInit;
const streamOf = (text: string) => new Blob([text]).stream();
const endless = nodeHandler((_, response) => response.write('first'));

describe('the request', () => {
  test("runs on the client's base, headers and handlers", async () => {
    const { server, fetch } = await setUp(undefined, {
      headers: { 'x-client': '1', 'x-both': 'client' },
      handlers: [(request, next) => next(request.with({ headers: { 'x-handler': '1' } }))],
    });
    await fetch('items/{id}?q=a b#part', {
      headers: [
        ['X-Both', 'a'],
        ['x-both', 'b'],
      ],
    });
    expect(server.requests).toMatchObject([
      {
        method: 'GET',
        url: '/items/%7Bid%7D?q=a%20b',
        headers: { 'x-client': '1', 'x-handler': '1', 'x-both': 'a, b' },
      },
    ]);
  });

  test.each<[string, unknown, string | undefined, string]>([
    ['a string', 'é', 'text/plain;charset=UTF-8', 'é'],
    ['an empty string', '', 'text/plain;charset=UTF-8', ''],
    ['a form', new URLSearchParams({ a: 'b c' }), 'application/x-www-form-urlencoded;charset=UTF-8', 'a=b+c'],
    ['a view', new DataView(Uint8Array.of(97, 98, 99).buffer, 1), undefined, 'bc'],
    ['an ArrayBuffer', Uint8Array.of(97).buffer, undefined, 'a'],
    ['a typed Blob', new Blob(['a'], { type: 'text/csv' }), 'text/csv', 'a'],
    ['a Blob', new Blob(['a']), undefined, 'a'],
    ['any other value', 12, 'text/plain;charset=UTF-8', '12'],
  ])('sends %s as the standard says, from init or in a Request, and again after a 307', async (_, body, type, text) => {
    const { server, url, fetch } = await setUp((request) =>
      request.url === '/' ? { status: 307, headers: { location: '/again' } } : {},
    );
    await fetch(url, post(body));
    await fetch(new Request(url, post(body)));
    const seen = server.requests.map((sent) => [
      sent.headers['content-type'],
      sent.headers['content-length'],
      `${sent.body}`,
    ]);
    expect(seen).toEqual(Array(4).fill([type, String(Buffer.byteLength(text)), text]));
  });

  test('accepts anything, unless the client, a view or the request says otherwise', async () => {
    const server = await serve();
    const client = makeClient({ baseUrl: server.url });
    await client.fetch('');
    await client.fetch('', { headers: { Accept: 'a/request' } });
    await client.with({ headers: { Accept: 'a/view' } }).fetch('');
    await makeClient({ headers: { Accept: 'a/client' } }).fetch(server.url);
    await makeClient({ headers: { accept: null } }).fetch(server.url);
    await client.get('');
    const sent = server.requests.map(({ headers }) => headers.accept);
    expect(sent).toEqual(['*/*', 'a/request', 'a/view', 'a/client', undefined, undefined]);
  });

  test('sends FormData', async () => {
    const { url, fetch } = await setUp(({ headers, body }) => ({
      headers: { 'content-type': headers['content-type'] },
      body,
    }));
    const form = new FormData();
    form.set('file', new Blob(['content']), 'é.txt');
    for (const response of [await fetch(url, post(form)), await fetch(new Request(url, post(form)))]) {
      const file = (await response.formData()).get('file') as File;
      expect([file.name, await file.text()]).toEqual(['é.txt', 'content']);
    }
  });

  test('sends the bytes as they were at the call', async () => {
    const { server, url, fetch } = await setUp();
    const bytes = Buffer.from('a');
    const sent = fetch(url, post(bytes));
    bytes.fill('b');
    await sent;
    expect(`${server.requests[0]?.body}`).toBe('a');
  });

  test.each([Request, OtherRequest as unknown as typeof Request])(
    'lays init over a Request, and uses it up (%#)',
    async (Type) => {
      const { server, url, fetch } = await setUp();
      const request = new Type(url, post('body', { headers: { 'x-old': '1' } }));
      await fetch(request, { method: 'put', headers: { 'x-new': '1' } });
      expect(server.requests).toMatchObject([{ method: 'PUT', headers: { 'x-new': '1', 'content-length': '4' } }]);
      expect(server.requests[0]?.headers['x-old']).toBeUndefined();
      expect(request.bodyUsed).toBe(true);
      expect(await rejection(fetch(request))).toMatchObject({ name: 'TypeError' });
    },
  );

  test('streams the body of a Request that is too large to hold', async () => {
    const { url, fetch } = await setUp(
      nodeHandler(async (request, response) => {
        let size = 0;
        for await (const chunk of request) size += chunk.length;
        response.end(`${request.headers['transfer-encoding']} ${size}`);
      }),
    );
    const size = 33 * 2 ** 20;
    expect(await (await fetch(new Request(url, post(Buffer.alloc(size))))).text()).toBe(`chunked ${size}`);
  });

  test.each<[string, (url: string) => Parameters<typeof fetch>]>([
    ['a GET with a body', (url) => [url, { body: 'a' }]],
    ['a forbidden method', (url) => [url, { method: 'trace' }]],
    ['a bad method', (url) => [url, { method: 'a b' }]],
    ['a bad header', (url) => [url, { headers: { a: 'b\nc' } }]],
    ['a bad redirect mode', (url) => [url, { redirect: 'no' as 'error' }]],
    ['credentials in the URL', (url) => [url.replace('//', '//a:b@')]],
    ['a bad URL', () => ['http://[']],
  ])('rejects %s with TypeError', async (_, argumentsFor) => {
    const { server, url, fetch } = await setUp();
    expect(await rejection(fetch(...argumentsFor(url)))).toMatchObject({ name: 'TypeError' });
    expect(server.requestCount).toBe(0);
  });

  test('answers a data: URL by itself', async () => {
    expect(await (await makeClient().fetch('data:,hello')).text()).toBe('hello');
  });
});

describe('the response', () => {
  test('is a Response for any status, with its headers and a decoded body', async () => {
    const headers = { 'set-cookie': ['a=1', 'b=2'], 'content-encoding': 'gzip' };
    const { url, fetch } = await setUp({ status: 404, headers, body: gzipSync('{"a":1}') });
    const response = await fetch(new URL('#part', url));
    expect(response).toBeInstanceOf(Response);
    for (const copy of [response.clone(), response]) {
      expect([copy.status, copy.statusText, copy.ok, copy.url, copy.redirected]).toEqual([
        404,
        'Not Found',
        false,
        url,
        false,
      ]);
      expect(copy.headers.getSetCookie()).toEqual(['a=1', 'b=2']);
      expect(await copy.json()).toEqual({ a: 1 });
    }
  });

  test('keeps a status that the Response constructor refuses', async () => {
    const response = await (await setUp({ status: 999 })).fetch('');
    expect([response.status, response.ok]).toEqual([999, false]);
  });

  test.each([
    [204, 'GET'],
    [205, 'GET'],
    [304, 'GET'],
    [200, 'HEAD'],
  ])('has a null body for %i to %s', async (status, method) => {
    const response = await (await setUp({ status })).fetch('', { method });
    expect([response.status, response.body]).toEqual([status, null]);
  });

  test.each(['init', 'a Request'])('streams both ways at once, from %s', async (from) => {
    const { url, fetch } = await setUp(nodeHandler((request, response) => request.pipe(response)));
    const { readable, writable } = new TransformStream();
    const writer = writable.getWriter();
    void writer.write(Buffer.from('ping'));
    const response = await (from === 'init' ? fetch(url, post(readable)) : fetch(new Request(url, post(readable))));
    const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
    expect((await reader.read()).value).toBe('ping');
    await writer.write(Buffer.from('pong'));
    expect((await reader.read()).value).toBe('pong');
    await writer.close();
    expect((await reader.read()).done).toBe(true);
  });

  test("can be read into the caller's own buffer", async () => {
    const reader = (await (await setUp({ body: 'abc' })).fetch('')).body!.getReader({ mode: 'byob' });
    const read = async () => Buffer.from((await reader.read(new Uint8Array(2))).value ?? []).toString();
    expect([await read(), await read(), await read()]).toEqual(['ab', 'c', '']);
  });

  test('closes its connection when the body is cancelled during a read', async () => {
    const { server, fetch } = await setUp(endless);
    const reader = (await fetch('')).body!.getReader();
    await reader.read();
    const pending = reader.read();
    await reader.cancel();
    expect((await pending).done).toBe(true);
    await server.waitForConnectionsToClose();
  });

  test('must match the strongest digest in integrity', async () => {
    const { fetch } = await setUp({ body: 'a' });
    const digest = (name: string, text: string) => `${name}-${createHash(name).update(text).digest('base64')}`;
    const response = await fetch('', { integrity: `${digest('sha256', 'b')} ${digest('sha512', 'a')}` });
    expect(await response.text()).toBe('a');
    const error = await rejection(fetch('', { integrity: `${digest('sha256', 'a')} ${digest('sha512', 'b')}` }));
    expect(error).toMatchObject({ name: 'TypeError', cause: { code: 'InvalidContent' } });
  });
});

describe('redirects', () => {
  const moved: Reply = ({ url }) => (url === '/' ? { status: 302, headers: { location: '/new' } } : { body: 'here' });

  test('are followed by default', async () => {
    const { url, fetch } = await setUp(moved);
    const response = await fetch(url);
    expect([response.url, response.redirected, await response.text()]).toEqual([`${url}new`, true, 'here']);
  });

  test("are not what a handler's change of URL is", async () => {
    const { fetch } = await setUp({}, { handlers: [(request, next) => next(request.with({ query: { v: 2 } }))] });
    expect((await fetch('')).redirected).toBe(false);
  });

  test("are handed back by 'manual', and rejected by 'error'", async () => {
    const { server, url, fetch } = await setUp(moved);
    const response = await fetch(new Request(url, { redirect: 'manual' }));
    expect([response.status, response.redirected, response.headers.get('location')]).toEqual([302, false, '/new']);
    expect(await rejection(fetch(url, { redirect: 'error' }))).toMatchObject({
      name: 'TypeError',
      cause: { status: 302 },
    });
    expect(server.requestCount).toBe(2);
  });

  test('cannot send a stream again', async () => {
    const { url, fetch } = await setUp({ status: 307, headers: { location: '/new' } });
    const error = await rejection(fetch(url, post(streamOf('a'))));
    expect(error).toMatchObject({ name: 'TypeError', cause: { code: 'InvalidRequest' } });
  });
});

describe('failures', () => {
  test('are a TypeError with the exception as its cause', async () => {
    const error = await rejection(makeClient().fetch(`http://127.0.0.1:${await closedPort()}`));
    expect(error).toMatchObject({ name: 'TypeError', message: 'fetch failed', cause: { code: 'ConnectionError' } });
    expect(error.cause).toBeInstanceOf(HttpRequestException);
  });

  test("include the client's own rules", async () => {
    const [{ fetch }, other] = [await setUp(fault.hang(), { timeout: 50 }), await serve()];
    expect((await rejection(fetch(''))).cause).toMatchObject({ code: 'Timeout' });
    expect((await rejection(fetch(other.url))).cause).toMatchObject({ code: 'DestinationNotAllowed' });
  });

  test('in the body reject its reader', async () => {
    const response = await (await setUp(fault.truncate())).fetch('');
    const error = await rejection(response.text());
    expect(error).toMatchObject({ name: 'TypeError', message: 'terminated', cause: { code: 'ResponseEnded' } });
  });

  test('of a handler pass unchanged', async () => {
    const mine = new Error('mine');
    expect(await rejection((await setUp({}, { handlers: [() => Promise.reject(mine)] })).fetch(''))).toBe(mine);
  });
});

describe('a signal', () => {
  test('that has fired sends nothing, and gives AbortError', async () => {
    const { server, fetch } = await setUp();
    expect(await rejection(fetch('', { signal: AbortSignal.abort() }))).toMatchObject({ name: 'AbortError' });
    expect(server.connections.total).toBe(0);
  });

  test.each(['init', 'a Request', 'a view'])(
    'in %s rejects with its reason, and closes the connection',
    async (place) => {
      const { server, client, url, fetch } = await setUp(fault.hang());
      const controller = new AbortController();
      const { signal } = controller;
      const calls = {
        init: () => fetch(url, { signal }),
        'a Request': () => fetch(new Request(url, { signal })),
        'a view': () => client.with({ signal }).fetch(url),
      };
      const call = calls[place as 'init']();
      await server.waitForRequest();
      controller.abort('enough');
      expect(await rejection(call)).toBe('enough');
      await server.waitForConnectionsToClose();
    },
  );

  test('of a Request is dropped by signal: null', async () => {
    const { url, fetch } = await setUp();
    expect((await fetch(new Request(url, { signal: AbortSignal.abort() }), { signal: null })).status).toBe(200);
  });

  test.each([
    ['is still coming', endless],
    ['is all in', { status: 400, body: 'a' }],
  ])('fails a body that %s', async (_, reply) => {
    const controller = new AbortController();
    const response = await (await setUp(reply)).fetch('', { signal: controller.signal });
    const text = response.text();
    controller.abort();
    expect(await rejection(text)).toBe(controller.signal.reason);
  });

  test('keeps no listener', async () => {
    const { signal } = new AbortController();
    await (await (await setUp({ body: 'a' })).fetch('', { signal })).text();
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });
});
