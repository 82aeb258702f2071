import { buffer } from 'node:stream/consumers';
import { PassThrough } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import {
  type HttpClient,
  type HttpClientOptions,
  type HttpHandlerFn,
  HttpResponse,
  type HttpResponseChanges,
  type HttpTelemetry,
} from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { captureLogs, closedPort, rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { keepFirst } from './support.js';

const changing =
  (changes: HttpResponseChanges): HttpHandlerFn =>
  async (request, next) =>
    (await next(request)).with(changes);

const moved = () => serve(({ url }) => (url === '/old' ? { status: 301, headers: { location: '/v2/new' } } : {}));

describe('response.with()', () => {
  const original = () =>
    new HttpResponse({
      statusText: 'Fine',
      headers: { 'content-type': 'text/csv', 'content-length': 3, 'set-cookie': ['a=1', 'b=2'], gone: 'x' },
      body: 'a,b',
      url: 'http://shop.test/list',
    });

  test('merges the headers, keeps the rest, and leaves the original as it was', async () => {
    const response = original();
    const copy = response.with({ headers: { GONE: null, 'X-New': 1, 'content-type': undefined } });
    expect([copy.status, copy.statusText, copy.url, await copy.text()]).toEqual([200, 'Fine', response.url, 'a,b']);
    expect([...copy.headers].join(' ')).toBe(
      'content-type,text/csv content-length,3 set-cookie,a=1 set-cookie,b=2 x-new,1',
    );
    expect([...response.headers]).toEqual([...original().headers]);
  });

  test('gives a new status its own text', () => {
    expect(original().with({ status: 404 })).toMatchObject({ status: 404, statusText: 'Not Found', ok: false });
    expect(() => original().with({ status: 42 })).toThrow(RangeError);
  });

  test.each([
    ['longer', 'longer', 'text/csv'],
    [{ a: 1 }, '{"a":1}', 'application/json'],
    [undefined, '', undefined],
  ])('with the body %j drops the old length', async (body, text, type) => {
    const copy = original().with({ body });
    expect([await copy.text(), copy.headers.get('content-type'), copy.headers.has('content-length')]).toEqual([
      text,
      type,
      false,
    ]);
  });

  test('labels new text as the UTF-8 that it is', async () => {
    const headers = { 'content-type': 'text/plain; Charset=ISO-8859-1; format=flowed' };
    const copy = new HttpResponse({ headers }).with({ body: 'café' });
    expect([await copy.text(), copy.headers.get('content-type')]).toEqual([
      'café',
      'text/plain; Charset=utf-8; format=flowed',
    ]);
  });

  test('decides what the caller gets, and keeps the URL after a redirect', async () => {
    const server = await moved();
    const client = makeClient({ baseUrl: server.url, handlers: [changing({ status: 502, body: { error: 'bad' } })] });
    expect(await rejection(client.get('old'))).toMatchObject({ status: 502, data: { error: 'bad' } });
    expect((await client.send({ url: 'old' })).url).toBe(`${server.url}/v2/new`);
  });

  test.each<[string, HttpHandlerFn[]]>([
    ['its headers', [changing({ headers: { seen: 1 } })]],
    [
      'its headers, and then its body',
      [
        async (request, next) => {
          const response = await next(request);
          return response.with({ body: response.body.pipe(new PassThrough()) });
        },
        changing({ headers: { seen: 1 } }),
      ],
    ],
  ])('keeps a stream flowing when it changes %s', async (_name, handlers) => {
    const server = await serve(fault.drip({ body: 'abc', interval: 5 }));
    const response = await makeClient({ handlers }).stream(server.url);
    expect([response.headers.get('seen'), await response.text()]).toEqual(['1', 'abc']);
  });

  test('frees the connection of a stream whose body it replaces', async () => {
    const server = await serve(fault.truncate({ body: 'abc', after: 1, ending: 'hang' }));
    const response = await makeClient({ handlers: [changing({ body: 'other' })] }).stream(server.url);
    expect(await response.text()).toBe('other');
    await server.waitForConnectionsToClose();
  });
});

describe('a response that a handler gives to several calls', () => {
  const urlsOf = async (client: HttpClient, ...paths: string[]) => {
    const urls: string[] = [];
    for (const path of paths) urls.push(new URL((await client.get(path)).url).pathname);
    return urls;
  };

  test('keeps the URL that a redirect led to', async () => {
    const client = makeClient({ baseUrl: (await moved()).url, handlers: [keepFirst()] });
    expect(await urlsOf(client, 'old', 'old')).toEqual(['/v2/new', '/v2/new']);
    expect(await client.fetch('old')).toMatchObject({ redirected: true, url: expect.stringMatching('/v2/new$') });
  });

  test('keeps the URL that a handler rewrote it to, but shows no other caller its query', async () => {
    const rewrite: HttpHandlerFn = (request, next) => next(request.with({ url: '/v2/new' }));
    const client = makeClient({ baseUrl: (await serve()).url, handlers: [keepFirst(), rewrite] });
    expect(await urlsOf(client, 'old', 'old', 'old?other')).toEqual(['/v2/new', '/v2/new', '/old']);
  });

  test('is not changed by an outer handler', async () => {
    const shift: HttpHandlerFn = async (request, next) => {
      const response = await next(request);
      const bytes = await response.bytes();
      return response.with({ body: bytes.fill(bytes[0]! + 1) });
    };
    const client = makeClient({ baseUrl: (await serve({ body: 'a' })).url, handlers: [shift, keepFirst()] });
    expect([await client.getText(''), await client.getText('')]).toEqual(['b', 'b']);
  });

  describe.each<[string, (response: HttpResponse) => HttpClientOptions]>([
    ['a handler', (response) => ({ handlers: [async () => response] })],
    ['an attempt handler', (response) => ({ attemptHandlers: [async () => response] })],
    ['the primary handler', (response) => ({ primaryHandler: { handle: () => response } })],
    ['the fallback', (response) => ({ resilience: { retry: false, fallback: () => response } })],
  ])('from %s', (_source, answering) => {
    const clientOf = async (response: HttpResponse) =>
      makeClient({ baseUrl: `http://127.0.0.1:${await closedPort()}`, ...answering(response) });

    test("keeps an explicit URL, and otherwise has each call's own", async () => {
      const explicit = await clientOf(new HttpResponse({ url: 'http://elsewhere.test/given' }));
      expect(await urlsOf(explicit, 'a', 'b')).toEqual(['/given', '/given']);
      expect(await urlsOf(await clientOf(new HttpResponse()), 'a', 'b')).toEqual(['/a', '/b']);
    });

    test.each<[string, (client: HttpClient) => Promise<unknown>]>([
      ['getBytes()', async (client) => (await client.getBytes('')).fill(65)],
      ['bytes()', async (client) => (await (await client.get('')).bytes()).fill(65)],
      ['a copy', async (client) => (await (await client.get('')).with({}).bytes()).fill(65)],
      ['body', async (client) => (await client.get('')).body.forEach((chunk) => chunk.fill(65))],
      ['a stream', async (client) => (await client.stream('')).body.forEach((chunk) => chunk.fill(65))],
    ])('is not changed by a caller who overwrites the bytes of %s', async (_way, overwrite) => {
      const client = await clientOf(new HttpResponse({ body: 'kept' }));
      await overwrite(client);
      await overwrite(client);
      expect(await client.getText('')).toBe('kept');
    });
  });

  test('is not changed by the caller whose request fetched it', async () => {
    const client = makeClient({ baseUrl: (await serve({ body: 'kept' })).url, handlers: [keepFirst()] });
    (await client.getBytes('')).fill(65);
    expect(String(await buffer((await client.get('')).body))).toBe('kept');
  });

  test("keeps the first call's token out of a later call's log line", async () => {
    const logs = captureLogs();
    const server = await serve(({ headers }) => ({ body: `you sent ${headers.authorization}` }));
    const logging = { level: 'log', body: true } as const;
    const client = makeClient({ baseUrl: server.url, auth: { bearer: 's3cret' }, logging, handlers: [keepFirst()] });
    await client.get('');
    await client.get('');
    expect(logs.map(({ message }) => message.split('responseBody=')[1])).toEqual(['you sent ***', 'you sent ***']);
  });
});

test('fetch knows of a redirect that came before a response of the handler', async () => {
  const rebuild: HttpHandlerFn = async (request, next) => new HttpResponse({ url: (await next(request)).url });
  const client = makeClient({ baseUrl: (await moved()).url, handlers: [rebuild] });
  expect((await client.fetch('old')).redirected).toBe(true);
});

test("an ordinary call's bytes are not copied", async () => {
  const telemetry: HttpTelemetry = { instrument: () => ({ handle: (request, next) => next(request) }) };
  const response = await makeClient({ resilience: true, telemetry }).get((await serve({ body: 'own' })).url);
  expect(await response.bytes()).toBe(await response.bytes());
});
