import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { expect, test } from '@jest/globals';
import { HttpClientFactoryModule } from 'nestjs-http-client-factory';
import { fault, nodeHandler, type Reply } from 'nestjs-http-client-factory/testing';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { recipe, startApp } from './recipe.js';

const { LegacyModule } = recipe('A pass-through route');

async function setUp(reply?: Reply) {
  const upstream = await serve(reply);
  const app = await startApp({
    imports: [LegacyModule, HttpClientFactoryModule.configure('legacy', { baseUrl: `${upstream.url}/api` })],
  });
  const url = await app.getUrl();
  return { upstream, url, caller: makeClient({ baseUrl: `${url}/legacy`, decompress: false, redirects: false }) };
}

test.each(['users/7?tag=a&tag=b', 'users/', 'a%20b/%C3%A9%3F'])('forwards the URL %s', async (url) => {
  const { upstream, caller } = await setUp();
  await caller.get(url);
  expect(upstream.requests[0]?.url).toBe(`/api/${url}`);
});

const JSON_TEXT = '{ "id": 9007199254740993 }';
const json = { 'content-type': 'application/json' };

test.each([
  ['JSON', json, () => JSON_TEXT, JSON_TEXT],
  ['compressed JSON', { ...json, 'content-encoding': 'gzip' }, () => gzipSync(JSON_TEXT), JSON_TEXT],
  ['a file', { 'content-type': 'image/png' }, () => Buffer.alloc(500_000, 'x'), 'x'.repeat(500_000)],
  ['a chunked body', { 'content-type': 'text/csv' }, () => Readable.from(['a,', 'b']), 'a,b'],
  ['an empty body', json, () => '', ''],
])('forwards %s', async (_, headers, body, expected) => {
  const { upstream, caller } = await setUp();
  await caller.post('things', body(), { headers });
  const request = await upstream.waitForRequest();
  expect(request).toMatchObject({ method: 'POST', headers: { 'content-type': headers['content-type'] } });
  expect(request.headers).not.toHaveProperty('content-encoding');
  expect(request.body.toString()).toBe(expected);
});

test.each([200, 302, 404, 500])('passes on a %i with its compressed body, and no cookie either way', async (status) => {
  const body = gzipSync('answer');
  const headers = { 'content-encoding': 'gzip', 'content-length': `${body.length}`, etag: '"1"', location: '/next' };
  const { upstream, caller } = await setUp({ status, body, headers: { ...headers, 'set-cookie': 'inner=1' } });
  const response = await caller.send({
    url: 'things',
    headers: { 'accept-encoding': 'gzip', cookie: 'outer=1', authorization: 'Bearer outer' },
  });
  expect(response.status).toBe(status);
  expect(Object.fromEntries(response.headers)).toMatchObject(headers);
  expect(response.headers.has('set-cookie')).toBe(false);
  expect((await response.bytes()).equals(body)).toBe(true);
  expect(upstream.requests.map((request) => request.headers['accept-encoding'])).toEqual(['gzip']);
  expect(JSON.stringify(upstream.requests[0]?.headers)).not.toContain('outer');
});

test.each([
  ['HEAD', 200],
  ['GET', 304],
  ['DELETE', 204],
])('passes on the answer with no body to a %s', async (method, status) => {
  const { caller } = await setUp({ status });
  expect((await caller.send({ method, url: 'things' })).status).toBe(status);
});

test.each(['../admin', '%2e%2e/admin', 'a/..%2f..%2fadmin'])('refuses the path %s', async (path) => {
  const { upstream, url } = await setUp();
  // node:http sends a path as it is written.
  const [response] = (await once(get(url, { path: `/legacy/${path}`, agent: false }), 'response')) as [IncomingMessage];
  await once(response.resume(), 'end');
  expect(response.statusCode).toBe(400);
  expect(upstream.requestCount).toBe(0);
});

test('answers with a problem if the upstream gives no answer', async () => {
  const { caller } = await setUp(fault.reset());
  expect(await rejection(caller.post('things', 'text'))).toMatchObject({ problem: { status: 502 } });
});

test('breaks an answer that breaks upstream', async () => {
  const { caller } = await setUp(fault.truncate({ headers: { 'transfer-encoding': 'chunked' } }));
  expect((await rejection(caller.get('things'))).code).toMatch(/ResponseEnded|TransportError/);
});

test('closes the upstream when its caller leaves', async () => {
  const { upstream, caller } = await setUp(nodeHandler((_request, response) => response.write('a')));
  const response = await caller.stream('things');
  await once(response.body, 'data');
  expect(upstream.connections.open).toBe(1);
  response.discard();
  await upstream.waitForConnectionsToClose();
});
