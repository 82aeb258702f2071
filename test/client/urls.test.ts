import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { HttpResponse } from 'nestjs-http-client-factory';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

/** A client whose every call gives the URL that it would have sent. */
const echoing = (options = {}) =>
  makeClient({ ...options, primaryHandler: () => (request) => new HttpResponse({ body: request.url }) });

test.each(
  ['/v2', '/v2/'].flatMap((base) => [
    [base, 'users'],
    [base, '/users'],
  ]),
)('the base %s with %s reaches /v2/users', async (base, url) => {
  const server = await serve();
  await makeClient({ baseUrl: server.url + base }).get(url);
  expect(server.requests[0].url).toBe('/v2/users');
});

test.each<[string, any, string]>([
  ['', {}, '/v2?key=k'],
  ['a?b=1#part', {}, '/v2/a?key=k&b=1'],
  ['a/../b', {}, '/v2/b?key=k'],
  ['a b/é', {}, '/v2/a%20b/%C3%A9?key=k'],
  ['{id}', {}, '/v2/%7Bid%7D?key=k'],
  ['items:batch', {}, '/v2/items:batch?key=k'],
  ['{id}', { params: { id: 'a/b?c#d%' } }, '/v2/a%2Fb%3Fc%23d%25?key=k'],
  ['{id}', { params: { id: 0 } }, '/v2/0?key=k'],
  ['files/{+path}', { params: { path: 'a b/c' } }, '/v2/files/a%20b/c?key=k'],
  [
    'a',
    { query: { tag: ['x', 'y&z'], no: undefined, at: new Date(0) } },
    '/v2/a?key=k&tag=x&tag=y%26z&at=1970-01-01T00%3A00%3A00.000Z',
  ],
  ['a', { query: { key: null } }, '/v2/a'],
  ['a?sig=a%2fb+c', { query: new URLSearchParams('key=mine') }, '/v2/a?sig=a%2fb+c&key=mine'],
  ['HTTP://H:80/other', {}, '/other?key=k'],
])('%j with %j gives %s', async (url, options, path) => {
  expect(await echoing({ baseUrl: 'http://h/v2?key=k' }).getText(url, options)).toBe(`http://h${path}`);
});

test.each<[unknown, any, RegExp]>([
  ['../admin', {}, /climbs out/],
  ['a/%2e%2e/%2E%2E/admin', {}, /climbs out/],
  ['..\\admin', {}, /climbs out/],
  ['a\r\nb', {}, /control character/],
  ['ftp://h/v2', {}, /http:\/\/ or https:\/\//],
  ['{id}', { params: { id: '..' } }, /\{id\}/],
  ['{id}', { params: { id: '' } }, /\{id\}/],
  ['{+path}', { params: { path: 'a/../b' } }, /\{path\}/],
  ['{id}', { params: {} }, /no value for \{id\}/],
  ['a', { params: { page: 2 } }, /use "query"/],
  ['a', { query: { filter: { a: 1 } } }, /"filter"/],
  [undefined, {}, /must be a string or a URL/],
])('%j with %j is InvalidRequest', async (url: any, options, message) => {
  const error = await rejection(echoing({ baseUrl: 'http://h/v2' }).get(url, options));
  expect(error).toMatchObject({ code: 'InvalidRequest', requestSent: false, message: expect.stringMatching(message) });
});

describe('another origin', () => {
  test.each(['http://other/v2', '//other/v2', 'https://h/v2', 'http://h:81/v2', 'http://h@other/'])(
    '%s is refused',
    async (url) => {
      expect(await rejection(echoing({ baseUrl: 'http://h/v2' }).get(url))).toMatchObject({
        code: 'DestinationNotAllowed',
      });
    },
  );

  test.each([[['HTTP://Other:80/']], ['*']])(
    "is allowed by %j, and does not get the base's query",
    async (allowedOrigins) => {
      expect(await echoing({ baseUrl: 'http://h/v2?key=k', allowedOrigins }).getText(new URL('http://other/a'))).toBe(
        'http://other/a',
      );
    },
  );

  test('a client with no base takes any, and no relative URL', async () => {
    expect(await echoing().getText('https://any/')).toBe('https://any/');
    expect((await rejection(echoing().get('users'))).message).toContain('no "baseUrl"');
  });
});

describe('properties', () => {
  const awkward = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string({
      unit: fc.constantFrom(
        '.',
        '/',
        '\\',
        '%2e',
        '%2F',
        '?',
        '#',
        '@',
        ':',
        ' ',
        '\t',
        '{',
        '}',
        '{+a}',
        'a',
        'v2',
        'http:',
      ),
    }),
  );
  const urlOrRefusal = (call: Promise<string>) =>
    call.then(
      (url) => new URL(url),
      (error) => void expect(error.code).toMatch(/^(InvalidRequest|DestinationNotAllowed)$/),
    );

  test('a parameter is one segment, and a query value comes back as it was', async () => {
    const client = echoing({ baseUrl: 'http://h/v2', logging: false });
    await fc.assert(
      fc.asyncProperty(awkward, awkward, async (id, q) => {
        const url = await urlOrRefusal(client.getText('items/{id}/tail', { params: { id }, query: { q } }));
        if (url === undefined) return void expect(['', '.', '..']).toContain(id);
        expect(url.pathname.split('/').map(decodeURIComponent)).toEqual(['', 'v2', 'items', id, 'tail']);
        expect([...url.searchParams]).toEqual([['q', q]]);
      }),
      { numRuns: 500 },
    );
  });

  test('no text or template leaves the origin, and none that is relative leaves the base path', async () => {
    const client = echoing({ baseUrl: 'http://h/v2', logging: false });
    await fc.assert(
      fc.asyncProperty(awkward, fc.option(awkward), async (text, a) => {
        const url = await urlOrRefusal(client.getText(text, a === null ? {} : { params: { a } }));
        if (url !== undefined) expect(url.href).toMatch(/^http:\/\/h\/v2([/?]|$)/);
      }),
      { numRuns: 2000 },
    );
  });

  test('a hostile template of a megabyte gets an answer', async () => {
    const client = echoing({ baseUrl: 'http://h/v2', logging: false });
    for (const unit of ['{', '{a', '{+', '/', '/.', '//@', ' ']) {
      const url = await urlOrRefusal(client.getText(`${unit.repeat(500_000)}{a}`, { params: { a: 'x' } }));
      expect(url?.host ?? 'h').toBe('h');
    }
  });
});
