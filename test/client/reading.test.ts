import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { HttpContentException, HttpResponseException, toResult } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { z } from 'zod';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const answering = async (reply, options = {}) => makeClient({ baseUrl: (await serve(reply)).url, ...options });
const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const typed = (type: string, body: unknown) => ({ headers: { 'content-type': type }, body });
const coded = (coding: string, body: unknown, status = 200) => ({
  status,
  headers: { 'content-encoding': coding },
  body,
});

describe('JSON', () => {
  test.each([
    ['a UTF-8 BOM', Buffer.from('\ufeff{"a":1}')],
    ['UTF-16LE with its BOM', Buffer.from('\ufeff{"a":1}', 'utf16le')],
    ['UTF-16BE with its BOM', Buffer.from('\ufeff{"a":1}', 'utf16le').swap16()],
    ['blanks around it', ' \r\n{"a":1}\r\n'],
  ])('is read with %s, under any media type', async (_name, body) => {
    expect(await (await answering(typed('text/html', body))).getJson('')).toEqual({ a: 1 });
  });

  test.each([204, 200])('an empty %i is undefined', async (status) => {
    expect(await (await answering({ status, ...typed('application/json', undefined) })).getJson('')).toBeUndefined();
  });

  test('what is not JSON names its content type, and does not quote the body', async () => {
    const error = await rejection((await answering(typed('text/html; charset=utf-8', 's3cret <html>'))).getJson(''));
    expect(error).toBeInstanceOf(HttpContentException);
    expect(error).toMatchObject({ code: 'InvalidContent', status: 200, message: expect.stringContaining('text/html') });
    expect(`${error.stack} ${error.cause}`).not.toContain('s3cret');
  });

  test('a schema validates and transforms', async () => {
    const client = await answering({ body: { id: '7' } });
    expect(await client.getJson('', { schema: z.object({ id: z.coerce.number() }) })).toEqual({ id: 7 });
    const error = await rejection(client.getJson('', { schema: z.object({ id: z.number() }) }));
    expect([error.code, error.issues[0].path]).toEqual(['InvalidContent', ['id']]);
  });

  test('a serializer reads and writes, error bodies too', async () => {
    const serializer = { parse: (text) => ({ parsed: text }), stringify: () => '"written"' };
    const client = await answering((request) => ({ status: request.url === '/bad' ? 400 : 200, body: request.body }), {
      serializer,
    });
    expect(await client.postJson('', {})).toEqual({ parsed: '"written"' });
    expect((await rejection(client.postJson('bad', {}))).data).toEqual({ parsed: '"written"' });
  });
});

test.each([
  ['text/plain; charset=ISO-8859-1', '63 61 66 E9', 'café'],
  ['TEXT/PLAIN;Charset="latin1"', '80', '€'],
  ['text/plain; charset=shift_jis', '82 A0', 'あ'],
  ['text/plain; charset=ISO-8859-1', 'EF BB BF C3 A9', 'é'],
  ['text/plain; charset=unheard-of', 'C3 A9', 'é'],
  ['text/plain', 'C3 A9', 'é'],
])('%s over %s is %s', async (type, bytes, text) => {
  expect(await (await answering(typed(type, hex(bytes)))).getText('')).toBe(text);
});

describe('content codings', () => {
  const large = Array.from({ length: 200_000 }, (_, index) => index).join();

  test.each([
    ['gzip', gzipSync],
    ['X-GZIP', gzipSync],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
    ['identity', (text) => text],
    ['deflate, gzip', (text) => gzipSync(deflateSync(text))],
  ])('%s is undone, for a small body and a large one', async (coding, encode: any) => {
    const client = await answering((request) => coded(coding, encode(request.url === '/large' ? large : 'small')));
    expect([await client.getText('small'), await client.getText('large')]).toEqual(['small', large]);
  });

  test('the headers describe the decoded body', async () => {
    const response = await (await answering(coded('br', brotliCompressSync('text')))).get('');
    expect([
      await response.text(),
      response.headers.has('content-encoding'),
      response.headers.has('content-length'),
    ]).toEqual(['text', false, false]);
  });

  test.each([
    ['HEAD', 200, gzipSync('text')],
    ['GET', 304, undefined],
    ['GET', 200, undefined],
  ])('gzip on a %s that gets %i with no bytes is an empty body', async (method, status, body) => {
    expect(await (await (await answering(coded('gzip', body, status))).send({ method, url: '' })).text()).toBe('');
  });

  test('a gzipped problem is read', async () => {
    const error = await rejection(
      (await answering(coded('gzip', gzipSync('{"title":"Bad","status":400}'), 400))).get(''),
    );
    expect(error.problem).toEqual({ type: 'about:blank', title: 'Bad', status: 400 });
  });

  test.each(['gzip', 'gzip, gzip, gzip, gzip'])(
    '%s over plain bytes is InvalidResponse, with the status',
    async (coding) => {
      expect(await rejection((await answering(coded(coding, 'plain', 201))).get(''))).toMatchObject({
        code: 'InvalidResponse',
        status: 201,
      });
    },
  );

  test('100 MB of zeros pass the default limit', async () => {
    const bomb = Buffer.concat(Array(10).fill(gzipSync(Buffer.alloc(10_000_000))));
    const error = await rejection((await answering(coded('gzip', bomb))).get(''));
    expect(error).toMatchObject({ code: 'ConfigurationLimitExceeded', limit: 'maxResponseSize', status: 200 });
    expect(error.message).toContain(String(32 * 1024 * 1024));
  });

  test('decompress: false asks for none and undoes none', async () => {
    const server = await serve(coded('gzip', gzipSync('text')));
    expect(await makeClient({ decompress: false }).getBytes(server.url)).toEqual(gzipSync('text'));
    await makeClient().get(server.url);
    await makeClient().get(server.url, { headers: { Range: 'bytes=1-' } });
    expect(server.requests.map(({ headers }) => headers['accept-encoding'])).toEqual([
      undefined,
      expect.stringMatching(/^gzip, deflate, br/),
      'identity',
    ]);
  });
});

describe('maxResponseSize', () => {
  test.each([
    ['a stated length', { body: 'x'.repeat(11) }],
    ['chunks', fault.drip({ body: 'x'.repeat(11), headers: { 'transfer-encoding': 'chunked' }, interval: 1 })],
  ])('holds to the byte for %s', async (_name, reply) => {
    const client = await answering(reply, { maxResponseSize: 10 });
    expect(await rejection(client.get(''))).toMatchObject({
      code: 'ConfigurationLimitExceeded',
      limit: 'maxResponseSize',
    });
    expect(await client.getText('', { maxResponseSize: 11 })).toHaveLength(11);
  });

  test('does not count the length that a HEAD states, or a discarded body', async () => {
    const server = await serve({ body: 'x'.repeat(100) });
    const client = makeClient({ baseUrl: server.url, maxResponseSize: 10 });
    expect((await client.head('')).headers.get('Content-Length')).toBe('100');
    expect([await client.getText('', { discardBody: true }), server.connections.total]).toEqual(['', 1]);
  });
});

describe('statuses', () => {
  const withStatus = (request) => ({
    status: Number(request.url.slice(1)),
    headers: { 'set-cookie': ['a=1', 'b=2'] },
    body: { n: 1 },
  });

  test.each([
    'getJson',
    'deleteJson',
    'postJson',
    'putJson',
    'patchJson',
    'getJsonOrNull',
    'getText',
    'getBytes',
    'get',
    'head',
    'delete',
    'post',
    'put',
    'patch',
  ])('%s sends its method, and throws for a 500', async (name) => {
    const server = await serve(withStatus);
    const error = await rejection(makeClient({ baseUrl: server.url })[name]('500'));
    expect(error).toBeInstanceOf(HttpResponseException);
    expect(error).toMatchObject({ code: 'StatusNotSuccess', status: 500, requestSent: true, attempts: 1 });
    expect(server.requests[0].method).toBe(/^[a-z]+/.exec(name)![0].toUpperCase());
  });

  test('send() returns any, and ensureSuccess() throws later', async () => {
    const response = await (await answering(withStatus)).send({ url: '404' });
    expect(response).toMatchObject({ status: 404, statusText: 'Not Found', ok: false });
    expect([await response.json(), await response.json(), await response.text()]).toEqual([
      { n: 1 },
      { n: 1 },
      '{"n":1}',
    ]);
    expect(response.headers.getAll('Set-Cookie')).toEqual(['a=1', 'b=2']);
    expect(() => response.ensureSuccess()).toThrow(HttpResponseException);
  });

  test('getJsonOrNull() gives null for a 404, unchecked by the schema', async () => {
    expect(await (await answering(withStatus)).getJsonOrNull('404', { schema: z.string() })).toBeNull();
  });

  test("validateStatus decides, the call's over the client's", async () => {
    const client = await answering(withStatus, { validateStatus: (status) => status < 500 });
    expect(await client.getJson('409')).toEqual({ n: 1 });
    expect(await rejection(client.getJson('200', { validateStatus: () => false }))).toMatchObject({ status: 200 });
  });

  test('a discarded body is still kept for a failure', async () => {
    expect((await rejection((await answering(withStatus)).get('400', { discardBody: true }))).data).toEqual({ n: 1 });
  });

  test('toResult() makes a value of a failed call, and of nothing else', async () => {
    const client = await answering(withStatus);
    expect(await toResult(client.getJson('200'))).toEqual({ ok: true, value: { n: 1 } });
    expect(await toResult(client.getJson('503'))).toMatchObject({ ok: false, error: { status: 503 } });
    expect(await rejection(toResult(Promise.reject(new RangeError())))).toBeInstanceOf(RangeError);
  });
});
