import { AsyncLocalStorage } from 'node:async_hooks';
import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import {
  createHttpClient,
  HttpRequestException,
  HttpResponse,
  HttpResponseException,
} from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { captureLogs, closedPort, rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const echoHeaders = (request) => ({ body: request.headers });

describe('headers', () => {
  test("a call's merge over the client's, and touch no other call", async () => {
    const client = makeClient({
      baseUrl: (await serve(echoHeaders)).url,
      headers: { 'X-A': 'client', 'x-b': 'client' },
    });
    const [changed, plain] = await Promise.all([
      client.getJson<any>('', { headers: { 'x-a': 'call', 'X-B': null, 'x-c': ['1', '2'] } }),
      client.getJson<any>(''),
    ]);
    expect([changed['x-a'], changed['x-b'], changed['x-c']]).toEqual(['call', undefined, '1, 2']);
    expect(plain).toMatchObject({
      'x-a': 'client',
      'x-b': 'client',
      accept: 'application/json',
      'user-agent': 'nestjs-http-client-factory',
    });
    expect(plain['x-c']).toBeUndefined();
  });

  test('Headers and pairs are taken, and user info becomes Basic', async () => {
    const server = await serve(echoHeaders);
    const client = makeClient({ baseUrl: server.url.replace('//', '//me:p%40ss@'), headers: [['x-a', '1']] });
    expect(await client.getJson('', { headers: new Headers({ 'x-b': '2' }) })).toMatchObject({
      'x-a': '1',
      'x-b': '2',
      authorization: `Basic ${btoa('me:p@ss')}`,
    });
  });

  test.each([
    { a: 'x\r\ninjected: 1' },
    { a: 'x\0' },
    { a: '€' },
    { 'a b': '1' },
    { 'transfer-encoding': 'chunked' },
    { expect: '100-continue' },
    { a: {} },
    { connection: 'a b' },
  ])('%j is InvalidRequest, and nothing is sent', async (headers: any) => {
    const server = await serve();
    expect(await rejection(makeClient().get(server.url, { headers }))).toMatchObject({
      code: 'InvalidRequest',
      requestSent: false,
    });
    expect(server.requestCount).toBe(0);
  });
});

describe('options', () => {
  test.each<[any, RegExp]>([
    [{ timout: 5 }, /"timout" is not an option.*Did you mean "timeout"/],
    [{ timeout: 'soon' }, /"timeout" must be a duration/],
    [{ timeout: 0 }, /above zero/],
    [{ signal: new AbortController() }, /"signal" must be an AbortSignal/],
    [{ schema: { '~standard': { validate() {} } } }, /response.json\(schema\)/],
    [{ problems: { forward: 'all' } }, /"problems.forward"/],
    ['fast', /must be an object/],
  ])('a call with %j rejects', async (options, message) => {
    const error = await rejection(makeClient().get('http://service.test', options));
    expect(error).toMatchObject({ code: 'InvalidRequest', message: expect.stringMatching(message) });
  });

  test('nothing throws synchronously', async () => {
    const client: any = makeClient();
    for (const call of [
      client.send(),
      client.stream(),
      client.send({ url: 'http://h', method: 'a b' }),
      client.with(7).get('http://h'),
    ]) {
      expect(await rejection(call)).toMatchObject({ code: 'InvalidRequest' });
    }
  });

  test.each<[any, RegExp]>([
    [{ baseURL: 'http://h' }, /"baseURL" is not an option. Did you mean "baseUrl"/],
    [{ baseUrl: undefined }, /"baseUrl" is undefined/],
    [{ baseUrl: '' }, /"baseUrl" must be an absolute URL/],
    [{ baseUrl: 'localhost:3000' }, /"baseUrl" is not valid/],
    [{ timeout: '5 seconds' }, /"timeout" must be a duration/],
    [{ connections: { max: 0 } }, /"connections.max" must be a whole number of 1 or more/],
    [{ headers: { a: 'x\n' } }, /"headers" is not valid/],
    [{ allowedOrigins: ['https://a.test/path'] }, /"allowedOrigins\[0\]" must be an origin alone/],
    [{ handlers: [{}] }, /"handlers\[0\]" must be a function/],
    [{ proxy: 'socks5://127.0.0.1:1' }, /SOCKS is not supported/],
  ])('a client with %j fails at start-up', (options, message) => {
    expect(() => createHttpClient({ name: 'shop', ...options })).toThrow(
      new RegExp(`HTTP client "shop": .*${message.source}`),
    );
  });
});

describe('with()', () => {
  test('layers defaults on the same connections, and leaves the client as it was', async () => {
    const server = await serve((request) => ({ body: [request.url, request.headers['x-a'], request.headers['x-b']] }));
    const client = makeClient({ baseUrl: server.url, headers: { 'x-b': 'client' } });
    const view = client
      .with({ headers: { 'X-A': '1', 'x-b': null }, query: { a: 1 }, params: { tenant: 't' } })
      .with({ query: { b: 2 } });
    expect(await view.getJson('{tenant}/{id}', { params: { id: 7 }, headers: { 'x-a': '2' } })).toEqual([
      '/t/7?a=1&b=2',
      '2',
      null,
    ]);
    expect(await view.getJson('plain')).toEqual(['/plain?a=1&b=2', '1', null]);
    expect(await client.getJson('')).toEqual(['/', null, 'client']);
    expect(server.connections.total).toBe(1);
  });

  test("the view's signal cancels a call that has its own", async () => {
    const server = await serve(fault.hang());
    const controller = new AbortController();
    const call = makeClient()
      .with({ signal: controller.signal })
      .get(server.url, { signal: new AbortController().signal });
    await server.waitForRequest(1);
    controller.abort();
    expect(await rejection(call)).toMatchObject({ code: 'Canceled', requestSent: true });
  });
});

describe('handlers', () => {
  test('run outermost first, as functions, instances and classes, and see the call', async () => {
    const order: string[] = [];
    const step = (name) => (request, next) => (order.push(name), next(request));
    class Inner {
      handle = step('class');
    }
    let seen: any;
    const client = makeClient({
      name: 'shop',
      baseUrl: (await serve()).url,
      attemptHandlers: [(request, next) => ((seen = request), step('attempt')(request, next))],
      handlers: [step('function'), { handle: step('instance') }, Inner],
    });
    await client.post('items/{id}?key=1', { a: 1 }, { params: { id: 1 }, context: { user: 'u' } });
    expect(order).toEqual(['function', 'instance', 'class', 'attempt']);
    expect(seen).toMatchObject({
      client: 'shop',
      method: 'POST',
      template: 'items/{id}',
      attempt: 1,
      streaming: false,
      body: { a: 1 },
      context: { user: 'u' },
    });
  });

  test('can change every part of a copy', async () => {
    const server = await serve();
    const change = (request, next) =>
      next(
        request.with({
          method: 'put',
          url: 'b?x=1',
          query: { y: 2 },
          headers: { h: 'v' },
          body: new URLSearchParams('a=1'),
        }),
      );
    await makeClient({ handlers: [change] }).post(`${server.url}/v2/a`, {});
    expect(server.requests[0]).toMatchObject({
      method: 'PUT',
      url: '/v2/b?x=1&y=2',
      headers: { h: 'v', 'content-type': 'application/x-www-form-urlencoded' },
    });
  });

  test('see statuses as responses and failures as rejections, and may answer either', async () => {
    const server = await serve((request) => (request.url === '/hang' ? fault.hang() : { status: 409, body: 'taken' }));
    const domain = new Error('conflict');
    const handler = async (request, next) => {
      const response = await next(request).catch((error) => new HttpResponse({ body: error.code }));
      if ((await response.text()) === 'taken') throw domain;
      return response;
    };
    const client = makeClient({ handlers: [handler] });
    expect(await rejection(client.get(server.url))).toBe(domain);
    expect(await client.getText(`http://127.0.0.1:${await closedPort()}`)).toBe('ConnectionError');
    expect(await client.getText(`${server.url}/hang`, { timeout: 30 })).toBe('Timeout');
  });

  test("run in their own caller's async context, on a shared connection", async () => {
    const storage = new AsyncLocalStorage<number>();
    const seen: unknown[] = [];
    const handler = async (request, next) => {
      const before = storage.getStore();
      const response = await next(request);
      seen.push([before, storage.getStore()]);
      return response;
    };
    const client = makeClient({ baseUrl: (await serve()).url, connections: { max: 1 }, attemptHandlers: [handler] });
    await Promise.all([1, 2, 3].map((id) => storage.run(id, () => client.get(''))));
    expect(seen).toEqual([
      [1, 1],
      [2, 2],
      [3, 3],
    ]);
  });

  test('one that never settles ends at the deadline, and its signal fires', async () => {
    let signal!: AbortSignal;
    const client = makeClient({
      timeout: 20,
      handlers: [(request) => ((signal = request.signal), new Promise(() => undefined))],
    });
    const error = await rejection(client.get('http://service.test'));
    expect([error.code, signal.reason]).toEqual(['Timeout', error]);
  });

  test.each<[any, RegExp]>([
    [async () => undefined, /"handlers\[0\]" gave undefined; it must return an HttpResponse/],
    [(_request, next) => next(), /called next\(\) without a request/],
  ])('a mistake in one is named', async (handler, message) => {
    expect((await rejection(makeClient({ handlers: [handler] }).get('http://service.test'))).message).toMatch(message);
  });

  test('a kept response serves later calls, and its exception describes each', async () => {
    const kept = new HttpResponse({ status: 410, body: { gone: true } });
    const client = makeClient({ baseUrl: 'http://service.test', handlers: [async () => kept] });
    const errors = [await rejection(client.get('a')), await rejection(client.get('b'))];
    expect(errors.map(({ url, data }) => [url, data.gone])).toEqual([
      ['http://service.test/a', true],
      ['http://service.test/b', true],
    ]);
  });

  test.each(['handlers', 'primaryHandler'])('a stream from %s is buffered within the limit', async (option) => {
    const answer = async () => new HttpResponse({ body: Readable.from(['abc', 'def']) });
    const client = makeClient({ [option]: option === 'handlers' ? [answer] : { handle: answer } });
    expect(await client.getText('http://service.test')).toBe('abcdef');
    expect(await rejection(client.get('http://service.test', { maxResponseSize: 5 }))).toMatchObject({
      limit: 'maxResponseSize',
    });
  });
});

describe('exceptions', () => {
  test.each([
    ['a status', { status: 401, headers: { 'x-echo': 's3cret' }, body: { token: 's3cret' } }, {}],
    ['a reset', fault.reset(), {}],
    ['a timeout', fault.hang(), { timeout: 50 }],
    ['a bad header', {}, { headers: { 'x-key': 's3cret\n' } }],
    ['a refused redirect', { status: 302, headers: { location: 'ftp://s3cret/?s3cret' } }, {}],
  ])('for %s show no token in any form', async (_name, reply, options) => {
    const server = await serve(reply);
    const client = makeClient({
      baseUrl: server.url.replace('//', '//me:s3cret@'),
      headers: { 'x-key': 's3cret' },
      query: { key: 's3cret' },
    });
    const error = await rejection(client.post('a?s3cret', { password: 's3cret' }, options));
    const forms = [error.message, error.stack, JSON.stringify(error), inspect(error, { depth: 20, showHidden: true })];
    expect(forms.join()).not.toMatch(new RegExp(`s3cret|${btoa('me:s3cret')}`));
    expect(error.url).toBe(`${server.url}/a?key=***&***`);
  });

  test('have the caller on the stack, and no statusCode', async () => {
    const client = makeClient({ baseUrl: (await serve(fault.reset())).url });
    async function loadTheCatalog() {
      await client.get('');
    }
    const error = await rejection(loadTheCatalog());
    expect(error.stack).toContain('loadTheCatalog');
    expect('statusCode' in error).toBe(false);
  });

  test('for a refused status have the caller on the stack, and leave other errors their stacks', async () => {
    const serializer = { stringify: JSON.stringify, parse: (text) => new Error(text) };
    const client = makeClient({ baseUrl: (await serve({ status: 404, body: 'revived' })).url, serializer });
    const { stackTraceLimit } = Error;
    async function loadTheCatalog() {
      await client.get('');
    }
    const error = await rejection(loadTheCatalog());
    expect(error.stack).toContain(`HttpResponseException: ${error.message}\n`);
    expect(error.stack).toContain('loadTheCatalog');
    expect(error.data.stack).toMatch(/^Error: revived\n +at /);
    expect(Error.stackTraceLimit).toBe(stackTraceLimit);
  });

  test('each keep their own body, also behind a proxy or in a copy of their properties', () => {
    const first = new HttpResponseException({ status: 404, body: 'first' });
    const second = new HttpResponseException({ status: 404, body: 'second' });
    const copy = Object.create(null, Object.getOwnPropertyDescriptors(first));
    expect([first.body, second.body, new Proxy(first, {}).body, copy.body]).toEqual([
      'first',
      'second',
      'first',
      'first',
    ]);
  });

  test('keep the first 1 MiB of a body', async () => {
    const error = await rejection(makeClient().get((await serve({ status: 500, body: 'x'.repeat(2_000_000) })).url));
    expect(error.body).toHaveLength(1024 * 1024);
  });

  test.each([
    [
      { type: '/problems/stock', title: 'Out', status: '404', errors: { a: ['b'] } },
      'application/problem+json',
      { type: 'ORIGIN/problems/stock', title: 'Out', errors: { a: ['b'] } },
    ],
    [
      { statusCode: 400, message: ['a', 'b'], error: 'Bad Request' },
      'application/json',
      { type: 'about:blank', title: 'Bad Request', status: 400, errors: [{ detail: 'a' }, { detail: 'b' }] },
    ],
    [{ error: 'other' }, 'application/json', undefined],
  ])('read %j as a problem', async (body, type, problem) => {
    const server = await serve({ status: 400, headers: { 'content-type': type }, body });
    const error = await rejection(makeClient().get(server.url));
    expect(error.problem).toEqual(problem && { ...problem, type: problem.type.replace('ORIGIN', server.url) });
  });

  test('can be made by hand', () => {
    const error = new HttpResponseException({ status: 404, data: { title: 'Gone', status: 404 } });
    expect([error instanceof HttpRequestException, error.problem?.title, error.requestSent]).toEqual([
      true,
      'Gone',
      true,
    ]);
  });
});

test('onEvent hears of each ended call, and a listener that throws fails none', async () => {
  const logs = captureLogs();
  const server = await serve((request) => ({ status: request.url.startsWith('/1') ? 200 : 503 }));
  const events: any[] = [];
  const client = makeClient({
    baseUrl: server.url,
    onEvent: [() => Promise.reject(new TypeError('s3cret')), (event) => events.push(event)],
  });
  await client.get('{id}', { params: { id: 1 }, query: { key: 'k' } });
  const error = await rejection(client.get('2'));
  expect(events).toMatchObject([
    {
      type: 'callEnd',
      client: 'default',
      method: 'GET',
      url: `${server.url}/1?key=***`,
      template: '{id}',
      status: 200,
      error: undefined,
      attempts: 1,
    },
    { status: 503, error, duration: expect.any(Number) },
  ]);
  expect(logs.filter(({ message }) => message.includes('onEvent'))).toHaveLength(1);
});
