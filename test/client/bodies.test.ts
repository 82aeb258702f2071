import { PassThrough, Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { fault, nodeHandler } from 'nestjs-http-client-factory/testing';
import { closedPort, rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const BINARY = 'application/octet-stream';
const bytes = new TextEncoder().encode('--abc--');

class Order {
  id = 1;
}

describe.each([false, true])('the type of a body picks its encoding (HTTP/2: %s)', (http2) => {
  test.each<[string, () => unknown, string | undefined, string, boolean?]>([
    ['an object', () => ({ a: 'é' }), 'application/json', '{"a":"é"}'],
    ['an array', () => [1], 'application/json', '[1]'],
    ['a class instance', () => new Order(), 'application/json', '{"id":1}'],
    ['a string', () => 'é', 'text/plain; charset=utf-8', 'é'],
    ['a form', () => new URLSearchParams({ a: 'b c' }), 'application/x-www-form-urlencoded', 'a=b+c'],
    ['a view', () => bytes.subarray(2, 5), BINARY, 'abc'],
    ['a DataView', () => new DataView(bytes.buffer, 2, 3), BINARY, 'abc'],
    ['an ArrayBuffer', () => bytes.buffer, BINARY, '--abc--'],
    ['a Blob', () => new Blob(['a,b'], { type: 'text/csv' }), 'text/csv', 'a,b'],
    ['an empty Blob', () => new Blob([]), BINARY, ''],
    ['a Node stream', () => Readable.from(['a', Buffer.from('b')]), BINARY, 'ab', true],
    ['a web stream', () => new Blob(['ab']).stream(), BINARY, 'ab', true],
    ['an empty stream', () => Readable.from([]), BINARY, '', true],
  ])('%s', async (...[, body, type, sent, streamed]) => {
    const server = await serve({}, { http2 });
    await makeClient({ connections: { http2: http2 && 'prior-knowledge' } }).post(server.url, body());
    const [{ headers, body: received }] = server.requests;
    expect([headers['content-type'], String(received)]).toEqual([type, sent]);
    if (!streamed) expect(headers['content-length']).toBe(String(Buffer.byteLength(sent)));
  });
});

test('a string and null are JSON in the JSON methods, and a content type that is set wins', async () => {
  const server = await serve();
  const client = makeClient({ baseUrl: server.url });
  await client.postJson('', 'text');
  await client.putJson('', null);
  await client.post('', '<a/>', { headers: { 'Content-Type': 'application/xml' } });
  await client.patchJson('', { a: null }, { headers: { 'content-type': 'application/merge-patch+json' } });
  expect(server.requests.map(({ headers, body }) => `${headers['content-type']} ${body}`)).toEqual([
    'application/json "text"',
    'application/json null',
    'application/xml <a/>',
    'application/merge-patch+json {"a":null}',
  ]);
});

test('a view is not copied', async () => {
  const server = await serve();
  let sent!: Buffer;
  const client = makeClient({
    attemptHandlers: [async (request, next) => ((sent = await request.bytes()), next(request))],
  });
  await client.post(server.url, bytes.subarray(2, 5));
  expect([sent.buffer === bytes.buffer, sent.byteOffset]).toEqual([true, 2]);
});

test.each([undefined, 'multipart/form-data'])(
  'multipart keeps its fields and non-ASCII file names (content type: %s)',
  async (type) => {
    const server = await serve();
    const form = new FormData();
    form.append('note', 'déjà vu');
    form.append('file', new Blob([Buffer.alloc(200_000, 7)], { type: 'image/png' }), '写真 "1".png');
    await makeClient().post(server.url, form, { headers: { 'content-type': type } });
    const [{ headers, body }] = server.requests;
    const parsed = await new Response(body, { headers: { 'content-type': headers['content-type']! } }).formData();
    expect([parsed.get('note'), parsed.get('file')]).toMatchObject([
      'déjà vu',
      { name: '写真 "1".png', type: 'image/png', size: 200_000 },
    ]);
    expect(headers['content-length']).toBe(String(body.length));
  },
);

test.each([
  ['JSON', () => ({ a: 1 })],
  ['a stream', () => Readable.from(['a', 'b'])],
  ['multipart', () => Object.assign(new FormData(), {})],
])('request.bytes() gives exactly what is sent for %s', async (_name, body) => {
  const server = await serve();
  const sign = async (request, next) =>
    next(request.with({ headers: { signature: (await request.bytes()).toString('hex') } }));
  await makeClient({ attemptHandlers: [sign] }).post(server.url, body());
  expect(server.requests[0].headers.signature).toBe(server.requests[0].body.toString('hex'));
  expect(server.requests[0].body.length).toBeGreaterThan(0);
});

test.each([Buffer.alloc(200_000), new Blob([Buffer.alloc(200_000)])])(
  'onUploadProgress counts up to the total',
  async (body) => {
    const progress: any[] = [];
    await makeClient().post((await serve()).url, body, { onUploadProgress: (step) => progress.push(step) });
    expect(progress.at(-1)).toEqual({ loaded: 200_000, total: 200_000 });
  },
);

describe('InvalidRequest', () => {
  const circular: any = {};
  circular.self = circular;

  test.each([
    [new Map([['a', 1]]), {}, /Map/],
    [Promise.resolve({}), {}, /await it/],
    [circular, {}, /cannot be written as JSON/],
    [{ id: 1n }, {}, /cannot be written as JSON/],
    [{ a: 1 }, { 'content-type': 'application/x-www-form-urlencoded' }, /URLSearchParams/],
    ['abc', { 'content-length': 4 }, /content-length/],
  ])('for a body that cannot be sent: %#', async (body, headers, message) => {
    const server = await serve();
    const error = await rejection(makeClient().post(server.url, body, { headers }));
    expect(error).toMatchObject({
      code: 'InvalidRequest',
      requestSent: false,
      message: expect.stringMatching(message),
    });
    expect(server.requestCount).toBe(0);
  });

  test.each([
    ['shorter', ['ab']],
    ['longer', ['abc', 'd']],
  ])('for a stream that is %s than its stated length, which the server never takes as whole', async (_name, chunks) => {
    const server = await serve();
    const error = await rejection(
      makeClient().post(server.url, Readable.from(chunks), { headers: { 'content-length': 3 } }),
    );
    await server.waitForConnectionsToClose();
    expect(error.code).toBe('InvalidRequest');
    expect(server.requests.filter(({ body }) => body.length >= 3)).toEqual([]);
  });

  test.each([false, true])('for a stream whose stated length is 0, unless it is empty (HTTP/2: %s)', async (http2) => {
    const server = await serve({}, { http2 });
    const client = makeClient({ connections: { http2: http2 && 'prior-knowledge' } });
    const post = (chunks: string[]) =>
      client.post(server.url, Readable.from(chunks), { headers: { 'content-length': 0 } });
    expect(await rejection(post(['', 'abc']))).toMatchObject({ code: 'InvalidRequest', requestSent: false });
    await post(['']);
    expect(server.requests).toMatchObject([{ headers: { 'content-length': '0' }, body: Buffer.alloc(0) }]);
  });

  test('for a stream that fails, with its error as the cause', async () => {
    const cause = new Error('disk');
    async function* failing() {
      yield 'start';
      throw cause;
    }
    expect(await rejection(makeClient().post((await serve()).url, failing()))).toMatchObject({
      code: 'InvalidRequest',
      cause,
    });
  });
});

describe('a source is let go', () => {
  test.each([
    ['its URL is refused', async () => 'not a URL'],
    ['nobody listens', async () => `http://127.0.0.1:${await closedPort()}`],
    ['the call times out', async () => (await serve(fault.hang())).url],
  ])('when %s', async (_name, url) => {
    const body = new PassThrough();
    await rejection(makeClient().post(await url(), body, { timeout: 100 }));
    expect(body.destroyed).toBe(true);
  });

  test('when the server answers before it has read it', async () => {
    const server = await serve(nodeHandler((request, response) => (request.resume(), response.writeHead(413).end())));
    let closed = false;
    async function* endless() {
      try {
        for (;;) yield await new Promise((resolve) => setImmediate(resolve, Buffer.alloc(16_384)));
      } finally {
        closed = true;
      }
    }
    expect(await rejection(makeClient().post(server.url, endless()))).toMatchObject({ status: 413 });
    await until(() => closed);
  });
});
