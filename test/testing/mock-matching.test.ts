import { describe, expect, it } from '@jest/globals';
import { HttpRequestException, type SendOptions } from 'nestjs-http-client-factory';
import { MockHttp, type MockRequestPattern } from 'nestjs-http-client-factory/testing';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

class Catalog {}

function setUp(baseUrl = 'http://catalog.test/v2') {
  const mock = new MockHttp();
  return { mock, client: makeClient({ name: 'Catalog', baseUrl, primaryHandler: mock }) };
}

const post = (body: unknown, headers = {}): Partial<SendOptions> => ({ method: 'POST', body, headers });

function formData(): FormData {
  const form = new FormData();
  form.set('a', '1');
  return form;
}

describe('a MockHttp route', () => {
  it('does not fail the requests of other routes when its predicate throws', async () => {
    const { mock, client } = setUp();
    mock.post('orders', { body: (order: any) => order.items.length > 0 });
    mock.post('login').reply({ status: 201 });

    expect((await client.post('login', { user: 'a' })).status).toBe(201);
    await expect(client.post('orders', {})).rejects.toThrow(/no route[^]*body: its matcher failed with TypeError/);
  });

  it('does not take the promise of an async predicate for a yes', async () => {
    const { mock, client } = setUp();
    mock.post('orders', { body: () => Promise.reject(new Error('no')) });

    await expect(client.post('orders', {})).rejects.toThrow('a predicate cannot be async');
  });

  it('takes placeholders in its query, as a call does', async () => {
    const { mock, client } = setUp();
    const template = 'users/{id}/orders?q=is:{state}&tag={a}&tag={+b}';
    const params = { id: '7', state: 'open & paid', a: 'x', b: 'y/z' };
    const route = mock.get(template, { params: { a: 'x' } });

    await client.get(template, { params });

    expect(route.calls.map((call) => call.params)).toEqual([params]);
    await expect(client.get('users/7/orders?q=open')).rejects.toThrow('query.q: expected');
  });

  it('tells the files of a form apart by name, type and size', async () => {
    const { mock, client } = setUp();
    const upload = (text: string, name: string, type = '') => {
      const form = new FormData();
      form.set('file', new Blob([text], { type }), name);
      return form;
    };
    mock.post('files', { body: upload('a', 'a.txt') });

    expect((await client.post('files', upload('a', 'a.txt'))).status).toBe(200);
    await expect(client.post('files', upload('a', 'b.txt'))).rejects.toThrow('body.file.name');
    await expect(client.post('files', upload('a', 'a.txt', 'text/csv'))).rejects.toThrow('body.file.type');
    await expect(client.post('files', upload('ab', 'a.txt'))).rejects.toThrow('body.file.size');
  });

  it.each<[MockRequestPattern, Partial<SendOptions>]>([
    [{}, {}],
    [{ client: 'CATALOG', method: 'get' }, {}],
    [{ client: Catalog }, {}],
    [{ url: 'products/{id}' }, {}],
    [{ url: '/products/1/' }, {}],
    [{ url: 'v2/products/{other}' }, { url: 'products/{id}', params: { id: 'a/b' } }],
    [{ url: 'HTTP://Catalog.test:80/v2/products/{id}' }, {}],
    [{ url: 'files/{+path}', params: { path: 'a/b c' } }, { url: 'files/a/b c' }],
    [
      { url: 'files/{name}.json', params: { name: '100%' } },
      { url: 'files/{n}.json', params: { n: '100%' } },
    ],
    [{ url: 'caf%C3%A9/a@b' }, { url: 'café/{to}', params: { to: 'a@b' } }],
    [{ url: 'products/{id}', params: { id: 1 } }, {}],
    [{ url: 'products/1?q={"a":1}' }, { query: { q: '{"a":1}' } }],
    [{ url: 'products/1?q=a+b' }, { query: { q: 'a b', page: 2 } }],
    [{ query: { page: 2, tag: ['a', 'b'], one: ['c'], no: null } }, { query: { page: 2, tag: ['a', 'b'], one: 'c' } }],
    [{ query: { at: new Date(0) } }, { query: { at: new Date(0) } }],
    [{ headers: { 'X-Id': /^a\d$/g, cookie: null } }, { headers: { 'x-ID': 'a1' } }],
    [
      { body: { b: [1, { c: null }], at: new Date(0), gone: undefined } },
      post({ at: new Date(0), b: [1, { c: null }] }),
    ],
    [{ body: { id: /^\d+$/, n: (n: number) => n > 1 } }, post({ id: '12', n: 2 })],
    [{ body: expect.objectContaining({ a: 1 }) }, post({ a: 1, b: 2 })],
    [{ body: { a: 1 } }, post('{ "a": 1 }', { 'content-type': 'Application/Merge-Patch+JSON; charset=utf-8' })],
    [{ body: 'text' }, post('text')],
    [{ body: Buffer.from('text') }, post('text')],
    [{ body: new URLSearchParams('a=1&a=2') }, post(new URLSearchParams('a=1&a=2'))],
    [{ body: { a: '1' } }, post(formData())],
  ])('%j matches %j', async (pattern, request) => {
    const { mock, client } = setUp();
    mock.on(pattern).reply({ status: 201 });
    for (const _ of [1, 2]) expect((await client.send({ url: 'products/1', ...request })).status).toBe(201);
  });

  it.each<[MockRequestPattern, Partial<SendOptions>, string]>([
    [{ client: 'payments' }, {}, 'client: expected "payments", got "Catalog"'],
    [{ method: 'PUT' }, {}, 'method: expected PUT, got GET'],
    [{ url: 'products' }, {}, 'url: expected products, got http://catalog.test/v2/products/1'],
    [{ url: 'ducts/1' }, {}, 'url: expected ducts/1'],
    [{ url: 'product./1' }, {}, 'url: expected product./1'],
    [{ url: 'products/{id}' }, { url: 'products/1/2' }, 'url: expected'],
    [{ url: 'orders' }, { url: 'users/{id}/orders', params: { id: 1 } }, 'url: expected orders'],
    [{ url: 'http://other.test/v2/products/1' }, {}, 'url: expected'],
    [{ url: 'http://catalog.test/products/1' }, {}, 'url: expected'],
    [{ url: 'products/{id}', params: { id: 2 } }, {}, "params.id: expected '2', got '1'"],
    [{ query: { page: 2 } }, {}, "query.page: expected '2', got none"],
    [{ query: { page: null } }, { query: { page: 2 } }, "query.page: expected none, got '2'"],
    [{ query: { constructor: /./ } }, {}, 'query.constructor: expected /./, got none'],
    [{ headers: { 'x-id': /b/ } }, { headers: { 'x-id': 'a' } }, "headers.x-id: expected /b/, got 'a'"],
    [{ body: { a: [{ b: 1 }] } }, post({ a: [{ b: '1' }] }), "body.a[0].b: expected 1, got '1'"],
    [{ body: { a: 1 } }, post({ a: 1, b: 2 }), 'body.b: expected none, got 2'],
    [{ body: [] }, post({}), 'body: expected [], got an object with []'],
    [{ body: () => false }, post('a'), "body: expected a value that the function accepts, got 'a'"],
    [{ body: (body: any) => body.a }, {}, 'body: expected a value that the function accepts, got none'],
    [{ body: Buffer.from('a') }, post('b'), 'body: the bytes differ'],
  ])('%j does not match %j, and says why', async (pattern, request, difference) => {
    const { mock, client } = setUp();
    mock.on(pattern);
    expect((await rejection(client.send({ url: 'products/1', ...request }))).message).toContain(difference);
  });

  it('gives way to a more specific one, and to an equal one that was added later', async () => {
    const { mock, client } = setUp();
    mock.get('products/1').reply({ body: 'literal' });
    mock.get('products/{id}', { query: { full: true } }).reply({ body: 'query' });
    mock.get('products/{id}').reply({ body: 'earlier' });
    mock.get('products/{id}').reply({ body: 'later' });
    mock.on().reply({ body: 'any' });
    const urls = ['products/1', 'products/2?full=true', 'products/2', 'other'];
    expect(await Promise.all(urls.map((url) => client.getText(url)))).toEqual(['literal', 'query', 'later', 'any']);
  });

  it.each(['get', 'head', 'post', 'put', 'patch', 'delete'] as const)('from %s() has that method', async (verb) => {
    const { mock, client } = setUp();
    mock[verb]('a');
    expect((await client[verb]('a')).status).toBe(200);
    await rejection(client.send({ method: 'OPTIONS', url: 'a' }));
  });

  it.each<[(mock: any) => unknown, string]>([
    [(mock) => mock.on('products'), 'must be an object'],
    [(mock) => mock.on({ path: 'a' }), 'has no "path"'],
    [(mock) => mock.get('a', { status: 200 }), 'goes in reply()'],
    [(mock) => mock.get(/a/), '"url" must be a string'],
    [(mock) => mock.get('a', { query: 'a=1' }), '"query" must be an object'],
    [(mock) => mock.get('a').times(-1), 'a whole number'],
  ])('refuses mistake %#', (define, message) => {
    expect(() => define(new MockHttp())).toThrow(message);
  });
});

describe('a request that matches no route', () => {
  it('names the nearest route, and never reaches the network', async () => {
    const server = await serve();
    const { mock, client } = setUp(server.url);
    mock.post('orders', { body: { sku: 'a' }, query: { dry: true } });
    mock.post('payments');
    const error = await rejection(client.post('orders', { sku: 'b' }));
    expect(error).not.toBeInstanceOf(HttpRequestException);
    expect(error.message.split('\n')).toEqual([
      `MockHttp has no route for POST ${server.url}/orders of the client "Catalog".`,
      'The nearest is POST orders:',
      "  query.dry: expected 'true', got none",
      "  body.sku: expected 'a', got 'b'",
    ]);
    expect(server.connections.total).toBe(0);
  });

  it('finds a route that is misspelt', async () => {
    const { mock, client } = setUp();
    for (const url of ['orders/{id}', 'product/{id}', 'users/{id}']) mock.get(url);
    expect((await rejection(client.get('products/1'))).message).toContain('The nearest is GET product/{id}');
  });

  it.each([
    ['products/:id', '/products/1 (for a placeholder, write {id} in place of :id)'],
    ['products:search', '/products/1'],
  ])('explains the placeholder syntax only where %s needs it', async (url, ending) => {
    const { mock, client } = setUp();
    mock.get(url);
    expect((await rejection(client.get('products/1'))).message.slice(-ending.length)).toBe(ending);
  });

  it('shows no credential', async () => {
    const { mock, client } = setUp();
    mock.post('a', { headers: { authorization: 'hunter1' }, query: { api_key: null }, body: { user: 'ann' } });
    const options = { headers: { authorization: 'hunter2' }, query: { api_key: 'hunter3' } };
    const { message } = await rejection(client.post('a', { user: { password: 'hunter4' } }, options));
    expect(message).toContain('headers.authorization: expected a hidden value, got another value');
    expect(message).not.toContain('hunter');
  });
});
