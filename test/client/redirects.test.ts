import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { certificates } from '../support/certificates.js';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const to = (location: string | string[], status = 302) => ({ status, headers: { location } });

test.each([
  [301, 'POST', 'GET'],
  [302, 'POST', 'GET'],
  [302, 'PUT', 'PUT'],
  [303, 'PUT', 'GET'],
  [307, 'POST', 'POST'],
  [308, 'PATCH', 'PATCH'],
])('a %i turns %s into %s', async (status, method, next) => {
  const server = await serve();
  server.enqueue(to('../b?x=1#part', status));
  const response = await makeClient({ headers: { 'x-key': 'k' } }).send({
    method,
    url: `${server.url}/v2/a/`,
    body: { a: 1 },
  });
  const { headers, body, ...second } = server.requests[1];
  expect([second.method, response.url, headers['x-key']]).toEqual([next, `${server.url}/v2/b?x=1`, 'k']);
  expect([String(body), headers['content-type']]).toEqual(
    next === 'GET' ? ['', undefined] : ['{"a":1}', 'application/json'],
  );
});

test('a HEAD stays a HEAD, a stream follows too, and UTF-8 in Location survives', async () => {
  const server = await serve((request) =>
    request.url === '/' ? to(Buffer.from('/é').toString('latin1'), 303) : { body: 'there' },
  );
  const client = makeClient({ baseUrl: server.url });
  await client.head('');
  expect(await (await client.stream('')).text()).toBe('there');
  expect(server.requests.map(({ method, url }) => method + url)).toEqual([
    'HEAD/',
    'HEAD/%C3%A9',
    'GET/',
    'GET/%C3%A9',
  ]);
});

describe('to another origin', () => {
  const options = {
    headers: { 'x-api-key': 'k', 'accept-language': 'fr', cookie: 'c' },
    query: { key: 'k' },
    auth: { bearer: 'token' },
    handlers: [(request, next) => next(request.with({ headers: { 'x-outer': 'k' } }))],
    attemptHandlers: [(request, next) => next(request.with({ headers: { 'x-inner': 'k' } }))],
  };
  const HARMLESS = ['accept-encoding', 'accept-language', 'connection', 'host', 'user-agent'];

  test('no credential goes along, whoever set it, nor comes back with a later redirect', async () => {
    const first = await serve();
    const second = await serve(to(`${first.url}/back`));
    first.enqueue(to(second.url.replace('//', '//user:pw@')));
    await makeClient({ baseUrl: first.url, ...options }).get('');
    for (const request of [second.requests[0], first.requests[1]])
      expect(Object.keys(request.headers).sort()).toEqual(HARMLESS);
    expect(second.requests[0].url).toBe('/');
  });

  test('one that the client lists gets them', async () => {
    const second = await serve();
    const first = await serve(to(second.url));
    await makeClient({ baseUrl: first.url, allowedOrigins: [second.url], ...options }).get('');
    expect(second.requests[0].headers).toMatchObject({
      'x-api-key': 'k',
      'x-inner': 'k',
      authorization: 'Bearer token',
    });
  });

  test('redirects.allowedOrigins limits where it may lead', async () => {
    const [allowed, other] = [await serve(), await serve()];
    const first = await serve((request) => to(request.url === '/allowed' ? allowed.url : other.url));
    const client = makeClient({ baseUrl: first.url, redirects: { allowedOrigins: [allowed.url] } });
    await client.get('allowed');
    expect(await rejection(client.get('other'))).toMatchObject({
      code: 'DestinationNotAllowed',
      status: 302,
      requestSent: true,
    });
    expect([allowed.requestCount, other.requestCount]).toEqual([1, 0]);
  });

  test('from https to http is refused', async () => {
    const { ca, server: tls } = await certificates();
    const plain = await serve();
    const secure = await serve(to(plain.url), { tls });
    expect(await rejection(makeClient({ tls: { ca } }).get(secure.url))).toMatchObject({
      code: 'DestinationNotAllowed',
    });
    expect(plain.connections.total).toBe(0);
  });
});

test.each([
  [undefined, 21],
  [{ max: 2 }, 3],
])('a loop ends at the limit (%j)', async (redirects, attempts) => {
  const server = await serve(to('/'));
  expect(await rejection(makeClient({ redirects }).get(server.url))).toMatchObject({
    code: 'ConfigurationLimitExceeded',
    limit: 'redirects.max',
    attempts,
  });
});

test('a 307 with a one-shot body is a clear error', async () => {
  const server = await serve(to('/again', 307));
  const error = await rejection(makeClient().post(server.url, Readable.from(['once'])));
  expect(error).toMatchObject({ code: 'InvalidRequest', status: 307, message: expect.stringContaining('only once') });
  expect(server.requestCount).toBe(1);
});

test.each([['file:///etc/hosts'], ['http://'], [['/a', '/b']]])(
  'the Location %j is InvalidResponse',
  async (location) => {
    expect(await rejection(makeClient().get((await serve(to(location))).url))).toMatchObject({
      code: 'InvalidResponse',
      status: 302,
    });
  },
);

test.each([
  ['redirects: false on the client', to('/b'), { redirects: false }, {}],
  ['redirects: false on the call', to('/b'), {}, { redirects: false as const }],
  ['no Location', { status: 302 }, {}, {}],
])('with %s a 3xx is a status like any other', async (_name, reply, clientOptions, callOptions) => {
  const client = makeClient({ baseUrl: (await serve(reply)).url, ...clientOptions });
  expect((await client.send({ url: '', ...callOptions })).status).toBe(302);
  expect(await rejection(client.get('', callOptions))).toMatchObject({ code: 'StatusNotSuccess', status: 302 });
});

describe.each([
  ['is too large', {}, 'x'.repeat(300), 'ConfigurationLimitExceeded'],
  [
    'is too large once decoded',
    { 'content-encoding': 'gzip' },
    gzipSync('x'.repeat(300)),
    'ConfigurationLimitExceeded',
  ],
  ['is not the gzip that it claims', { 'content-encoding': 'gzip' }, 'Moved', 'InvalidResponse'],
])('a redirect whose body %s', (_name, headers, body, code) => {
  const start = async () =>
    (
      await serve(({ url }) =>
        url === '/b' ? { body: 'there' } : { status: 302, headers: { location: '/b', ...headers }, body },
      )
    ).url;

  test('is followed', async () => {
    expect(await makeClient({ maxResponseSize: 100 }).getText(await start())).toBe('there');
  });

  test('fails the call that asked for it', async () => {
    const call = makeClient({ maxResponseSize: 100 }).send({ url: await start(), redirects: false });
    expect(await rejection(call)).toMatchObject({ code, status: 302 });
  });
});
