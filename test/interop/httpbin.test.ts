import { expect, test } from '@jest/globals';
import type { HttpClientOptions } from 'nestjs-http-client-factory';
import { Readable } from 'node:stream';
import { CookieJar } from 'tough-cookie';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { startHttpbin } from './httpbin-server.js';

async function httpbin(options?: HttpClientOptions) {
  return makeClient({ baseUrl: await startHttpbin(), proxy: false, ...options });
}

test('a path and a query are read as they were meant', async () => {
  const client = await httpbin({ query: { key: 'a&b=c' } });
  const query = { tag: ['x y', 'é+'], empty: '', at: new Date(0) };
  const { args, url } = await client.getJson<any>('anything/{id}', { params: { id: 'a?b#c' }, query });
  expect(args).toEqual({ key: 'a&b=c', tag: ['x y', 'é+'], empty: '', at: '1970-01-01T00:00:00.000Z' });
  expect(new URL(url).pathname).toBe('/anything/a%3Fb%23c');
});

test('each kind of body is read as it was meant', async () => {
  const client = await httpbin();
  const echo = async (body: unknown) => (await client.post('post', body)).json<any>();
  const form = new FormData();
  form.set('title', 'crème');
  form.set('scan', new Blob(['a\r\n--b']), 'reçu.txt');

  expect((await echo({ name: 'café' })).json).toEqual({ name: 'café' });
  expect((await echo('naïve')).data).toBe('naïve');
  expect((await echo(new URLSearchParams('a=1+%2B+1&a=%C3%A9'))).form).toEqual({ a: ['1 + 1', 'é'] });
  expect(await echo(form)).toMatchObject({ form: { title: 'crème' }, files: { scan: 'a\r\n--b' } });
  expect((await echo(new Uint8Array([0, 255, 254, 0]).subarray(1, 3))).data).toMatch(/;base64,\/\/4=$/);
  expect(await echo(Readable.from(['one ', 'two']))).toMatchObject({
    data: 'one two',
    headers: { 'Transfer-Encoding': 'chunked' },
  });
});

test('gzip, deflate and brotli are undone', async () => {
  const client = await httpbin();
  expect(await client.getJson('gzip')).toMatchObject({ gzipped: true });
  expect(await client.getJson('deflate')).toMatchObject({ deflated: true });
  expect(await client.getJson('brotli')).toMatchObject({ brotli: true });
});

test('odd answers give the plain result', async () => {
  const client = await httpbin();
  expect(await client.getJson('status/204')).toBeUndefined();
  expect(await client.getJsonOrNull('status/404')).toBeNull();
  expect(await rejection(client.get('status/418'))).toMatchObject({
    status: 418,
    body: expect.stringMatching('teapot'),
  });
  expect((await rejection(client.getJson('html'))).message).toContain('text/html');
  const { headers } = await client.get('response-headers', { query: { 'x-twice': ['a', 'b'] } });
  expect(headers.getAll('X-Twice')).toEqual(['a', 'b']);
});

test('redirects follow the rules of the Fetch standard, up to the limit', async () => {
  const client = await httpbin({ redirects: { max: 3 } });
  const after = async (status: number) => {
    const query = { url: '/anything', status_code: status };
    const { method, json } = await client.postJson<any>('redirect-to', { a: 1 }, { query });
    return [method, json];
  };
  for (const status of [301, 302, 303]) expect(await after(status)).toEqual(['GET', null]);
  for (const status of [307, 308]) expect(await after(status)).toEqual(['POST', { a: 1 }]);
  for (const kind of ['relative', 'absolute']) expect((await client.get(`${kind}-redirect/3`)).url).toMatch(/\/get$/);
  expect((await rejection(client.get('redirect/4'))).code).toBe('ConfigurationLimitExceeded');
});

test('a redirect to another origin carries no credential', async () => {
  const stranger = await serve();
  const client = await httpbin({ auth: { bearer: 'secret' }, headers: { 'x-api-key': 'secret' } });
  expect(await client.getJson('bearer')).toEqual({ authenticated: true, token: 'secret' });
  await client.get('redirect-to', { query: { url: stranger.url } });
  expect(stranger.requestCount).toBe(1);
  expect(JSON.stringify(stranger.requests[0]?.headers)).not.toContain('secret');
});

test('basic credentials are accepted', async () => {
  const client = await httpbin({ auth: { basic: { username: 'shop', password: 'a:b c' } } });
  const options = { params: { password: 'a:b c' } };
  expect(await client.getJson('basic-auth/shop/{password}', options)).toEqual({ authenticated: true, user: 'shop' });
  expect((await rejection(client.get('basic-auth/shop/{password}', { ...options, auth: false }))).status).toBe(401);
});

test('a jar keeps and drops the cookies that redirects set', async () => {
  const client = await httpbin({ cookies: { jar: new CookieJar() } });
  expect(await client.getJson('cookies/set?a=1&b=2')).toEqual({ cookies: { a: '1', b: '2' } });
  expect(await client.getJson('cookies/delete?a')).toEqual({ cookies: { b: '2' } });
});

test('chunked answers are read as JSON Lines, as bytes and through fetch', async () => {
  const client = await httpbin();
  const ids = [];
  for await (const line of (await client.stream('stream/5')).jsonLines<any>()) ids.push(line.id);
  expect(ids).toEqual([0, 1, 2, 3, 4]);
  const bytes = await client.getBytes('stream-bytes/50000?seed=1&chunk_size=777');
  expect(bytes).toHaveLength(50_000);
  const fetched = await client.fetch('stream-bytes/50000?seed=1&chunk_size=1000');
  expect(bytes.equals(Buffer.from(await fetched.arrayBuffer()))).toBe(true);
});

test('the deadline covers a late answer and a body that drips', async () => {
  const client = await httpbin();
  await client.get('get');
  for (const url of ['delay/1', 'drip?duration=1&numbytes=20&delay=0'])
    expect(await rejection(client.get(url, { timeout: 300 }))).toMatchObject({ code: 'Timeout', phase: 'total' });
});

test('a 503 is retried for a GET, and not for a POST', async () => {
  const client = await httpbin({ resilience: { retry: { maxRetries: 2, delay: 1 } } });
  expect(await rejection(client.get('status/503'))).toMatchObject({ status: 503, attempts: 3 });
  expect(await rejection(client.post('status/503'))).toMatchObject({ status: 503, attempts: 1 });
});
