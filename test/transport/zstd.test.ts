import { randomBytes } from 'node:crypto';
import zlib from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { fault } from 'nestjs-http-client-factory/testing';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const { zstdCompressSync: compress, constants } = zlib as any;
const headers = { 'content-encoding': 'zstd' };
const SKIPPABLE_FRAME = Buffer.from('502a4d18020000006162', 'hex');

(compress ? describe : describe.skip).each([
  ['buffered', (url: string) => makeClient().getBytes(url)],
  ['streamed', async (url: string) => (await makeClient().stream(url)).bytes()],
])('a zstd body, %s', (_name, read) => {
  test.each([
    ['at once', 1 << 24, 300_000],
    ['a byte at a time', 1, 10],
  ])('gives every frame when it comes %s', async (_how, chunkSize, size) => {
    const parts = [randomBytes(size), Buffer.alloc(0), Buffer.alloc(size * 3), Buffer.from('x')];
    const frames = parts.map((part, index) =>
      compress(part, { params: { [constants.ZSTD_c_checksumFlag]: index & 1 } }),
    );
    const body = Buffer.concat([SKIPPABLE_FRAME, ...frames, SKIPPABLE_FRAME]);
    const server = await serve(fault.drip({ headers, body, chunkSize, interval: 1 }));
    expect((await read(server.url)).equals(Buffer.concat(parts))).toBe(true);
  });

  test.each([
    ['cut off', () => compress(randomBytes(300_000)).subarray(0, 200_000)],
    ['plain', () => 'plain bytes'],
  ])('is refused when it is %s', async (_what, body) => {
    const server = await serve({ headers, body: body() });
    expect(await rejection(read(server.url))).toMatchObject({ code: 'InvalidResponse', status: 200 });
  });

  test('counts toward maxResponseSize', async () => {
    const server = await serve({ headers, body: compress(Buffer.alloc(40e6)) });
    expect(await rejection(read(server.url))).toMatchObject({ code: 'ConfigurationLimitExceeded' });
  });
});
