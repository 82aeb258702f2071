import { randomBytes } from 'node:crypto';
import { inspect } from 'node:util';
import zlib, { brotliCompressSync, constants, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { type HttpClient, HttpIOException } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { onCleanup, rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

type Encode = (data: Buffer) => Buffer;
type Variant = [coding: string, what: string, encode: Encode];

const numbers = (count: number) => Buffer.from(Array.from({ length: count }, (_, index) => index).join());
const [SMALL, LARGE] = [numbers(30), numbers(100_000)];
const FLUSHED = { finishFlush: constants.Z_SYNC_FLUSH };
const FAST = { params: { [constants.BROTLI_PARAM_QUALITY]: 2 } };

const join = (...parts: (Buffer | string)[]) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const brotli: Encode = (data) => brotliCompressSync(data, FAST);
const less = (count: number, encode: Encode) => (data: Buffer) => encode(data).subarray(0, -count);
const followedBy = (text: string, encode: Encode) => (data: Buffer) => join(encode(data), text);
const halved = (encode: Encode) => (data: Buffer) => encode(data).subarray(0, encode(data).length >> 1);
const flipped = (fromEnd: number, encode: Encode) => (data: Buffer) => {
  const bytes = Buffer.from(encode(data));
  bytes[bytes.length - fromEnd]! ^= 1;
  return bytes;
};

/** A gzip header with an extra field, a name, a comment and its own checksum. */
function withEveryField(data: Buffer): Buffer {
  const header = join(Buffer.from('1f8b081e0000000000030400', 'hex'), 'AB\0\0', 'a.txt\0', 'comment\0');
  const crc = zlib.crc32(header);
  return join(header, Buffer.from([crc, crc >> 8]), gzipSync(data).subarray(10));
}

const WHOLE: Variant[] = [
  ['gzip', 'with no trailer', less(8, gzipSync)],
  ['gzip', 'with part of its trailer', less(3, gzipSync)],
  ['gzip', 'that ends at a flush', (data) => gzipSync(data, FLUSHED)],
  ['gzip', 'that ends at a full flush', (data) => gzipSync(data, { finishFlush: constants.Z_FULL_FLUSH })],
  ['gzip', 'followed by CRLF', followedBy('\r\n', gzipSync)],
  ['gzip', 'followed by LF', followedBy('\n', gzipSync)],
  ['gzip', 'followed by zeros', followedBy('\0\0\0', gzipSync)],
  ['gzip', 'with every header field', followedBy('\n', withEveryField)],
  ['gzip', 'in members', (data) => join(gzipSync(data.subarray(0, 9)), gzipSync(''), gzipSync(data.subarray(9)), ' ')],
  ['deflate', 'with no checksum', less(4, deflateSync)],
  ['deflate', 'that ends at a flush', (data) => deflateSync(data, FLUSHED)],
  ['deflate', 'with no wrapper, that ends at a flush', (data) => deflateRawSync(data, FLUSHED)],
  ['deflate', 'followed by CRLF', followedBy('\r\n', deflateSync)],
  [
    'br',
    'that ends at a flush',
    (data) => brotliCompressSync(data, { ...FAST, finishFlush: constants.BROTLI_OPERATION_FLUSH }),
  ],
  ['br', 'followed by CRLF', followedBy('\r\n', brotli)],
  ['gzip, gzip', 'with no trailers', less(8, (data) => gzipSync(less(8, gzipSync)(data)))],
];

const BROKEN: Variant[] = [
  ['gzip', 'cut inside its data', halved(gzipSync)],
  ['gzip', 'cut one byte into its data', less(9, gzipSync)],
  ['gzip', 'cut after its header', (data) => gzipSync(data).subarray(0, 10)],
  [
    'gzip',
    'cut where its data looks like a flush',
    less(9, (data) => gzipSync(join(data, Buffer.from([0, 0, 255, 255, 1])), { level: 0 })),
  ],
  ['gzip', 'with a wrong checksum', flipped(8, gzipSync)],
  ['gzip', 'with a wrong length', flipped(4, gzipSync)],
  ['gzip', 'with a wrong checksum and no length', less(4, flipped(8, gzipSync))],
  ['gzip', 'with a wrong checksum, followed by CRLF', followedBy('\r\n', flipped(8, gzipSync))],
  ['gzip', 'whose second member is cut', (data) => join(gzipSync(data), halved(gzipSync)(data))],
  ['gzip', 'followed by text', followedBy('\nmore', gzipSync)],
  ['deflate', 'cut inside its data', halved(deflateSync)],
  ['deflate', 'with no wrapper, cut inside its data', halved(deflateRawSync)],
  ['deflate', 'with a wrong checksum', flipped(1, deflateSync)],
  ['br', 'cut inside its data', halved(brotli)],
];

const { zstdCompressSync } = zlib as any;
if (zstdCompressSync) {
  const { ZSTD_c_checksumFlag, ZSTD_e_flush } = constants as any;
  const summed: Encode = (data) => zstdCompressSync(data, { params: { [ZSTD_c_checksumFlag]: 1 } });
  WHOLE.push(
    ['zstd', 'with no checksum', less(4, summed)],
    ['zstd', 'that ends at a flush', (data) => zstdCompressSync(data, { finishFlush: ZSTD_e_flush })],
    ['zstd', 'followed by CRLF', followedBy('\r\n', summed)],
  );
  BROKEN.push(['zstd', 'cut inside its data', less(5, summed)], ['zstd', 'with a wrong checksum', flipped(1, summed)]);
}

async function answering(coding: string, body: Buffer, chunkSize?: number): Promise<HttpClient> {
  const reply = { headers: { 'content-encoding': coding, 'x-request-id': 's3cret' }, body };
  return makeClient({
    baseUrl: (await serve(chunkSize ? fault.drip({ ...reply, chunkSize, interval: 1 }) : reply)).url,
  });
}

const buffered = (client: HttpClient) => client.getBytes('');
const streamed = async (client: HttpClient) => (await client.stream('')).bytes();

describe.each([
  ['a small buffered body', buffered, SMALL, undefined],
  ['a large buffered body', buffered, LARGE, undefined],
  ['a large streamed body', streamed, LARGE, undefined],
  ['a body streamed a byte at a time', streamed, SMALL, 1],
])('%s', (_name, read, data, chunkSize) => {
  test.each(WHOLE)('in %s %s is read', async (coding, _what, encode) => {
    expect((await read(await answering(coding, encode(data), chunkSize))).equals(data)).toBe(true);
  });

  test.each(BROKEN)('in %s %s fails, with its headers', async (coding, _what, encode) => {
    const error = await rejection(read(await answering(coding, encode(data), chunkSize)));
    expect(error).toBeInstanceOf(HttpIOException);
    expect([error.code, error.status, error.headers.get('Content-Encoding')]).toEqual(['InvalidResponse', 200, coding]);
  });
});

test.each<[string, Encode]>([
  ['gzip', gzipSync],
  ['deflate', deflateSync],
  ['br', brotli],
])('%s that is cut at any byte gives all of its data, or fails', async (coding, encode) => {
  const data = join(SMALL, randomBytes(20), SMALL);
  const bytes = encode(data);
  const server = await serve(({ url }) => ({
    headers: { 'content-encoding': coding },
    body: bytes.subarray(0, Number(url.slice(1))),
  }));
  const client = makeClient({ baseUrl: server.url });
  const outcomes = new Set<unknown>();
  for (let length = 1; length <= bytes.length; length++)
    outcomes.add(
      await client.getBytes(String(length)).then(
        (read) => read.equals(data),
        ({ code }) => code,
      ),
    );
  expect([...outcomes]).toEqual(['InvalidResponse', true]);
});

test('gzip is read and checked on a Node that has no zlib.crc32', async () => {
  const native = Object.getOwnPropertyDescriptor(zlib, 'crc32')!;
  Object.defineProperty(zlib, 'crc32', { ...native, value: undefined });
  onCleanup(() => Object.defineProperty(zlib, 'crc32', native));
  const data = join(LARGE, randomBytes(1000));
  for (const read of [buffered, streamed]) {
    expect((await read(await answering('gzip', gzipSync(data)))).equals(data)).toBe(true);
    const error = await rejection(read(await answering('gzip', flipped(8, gzipSync)(data))));
    expect(error.cause.message).toBe('the checksum does not match the data');
  }
});

test('a message that breaks off fails, though its gzip data is whole', async () => {
  const body = gzipSync(SMALL);
  const server = await serve(fault.truncate({ headers: { 'content-encoding': 'gzip' }, body, after: body.length - 8 }));
  for (const read of [buffered, streamed]) {
    const error = await rejection(read(makeClient({ baseUrl: server.url })));
    expect([error.code, error.headers.get('content-encoding')]).toEqual(['ResponseEnded', 'gzip']);
  }
});

test("the headers on a body's exception never print", async () => {
  const error = await rejection(buffered(await answering('gzip', SMALL)));
  expect(error.headers.get('x-request-id')).toBe('s3cret');
  expect(inspect(error, { depth: 9, showHidden: true }) + JSON.stringify(error)).not.toContain('s3cret');
});

test('a body that is not JSON fails with its headers too', async () => {
  const error = await rejection((await answering('gzip', gzipSync('<html>'))).getJson(''));
  expect([error.code, error.headers.get('x-request-id')]).toEqual(['InvalidContent', 's3cret']);
  expect(inspect(error, { depth: 9, showHidden: true }) + JSON.stringify(error)).not.toContain('s3cret');
});
