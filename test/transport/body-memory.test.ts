import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { expect, test } from '@jest/globals';
import { nodeHandler } from 'nestjs-http-client-factory/testing';
import { rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const MIB = 1024 * 1024;
const GZIP = { 'content-encoding': 'gzip' };
const times = <T>(count: number, make: () => T) => Array.from({ length: count }, make);

test('32 gzip bombs at once take a fraction of the 1 GiB that their limits add up to', async () => {
  const server = await serve({ headers: GZIP, body: Buffer.concat(Array(10).fill(gzipSync(Buffer.alloc(4 * MIB)))) });
  const script = resolve('test/transport/fixtures/peak-memory.mjs');
  const { stdout } = await promisify(execFile)(process.execPath, [script, server.url, '32'], { timeout: 85_000 });
  const { codes, growth } = JSON.parse(stdout);
  expect(codes).toEqual(['ConfigurationLimitExceeded']);
  expect(growth).toBeLessThan(400 * MIB);
}, 90_000);

test.each([
  ['plain, over HTTP/1.1', false, false],
  ['plain, over HTTP/2', true, false],
  ['in gzip', false, true],
])(
  'bodies that together pass the bound all arrive: %s',
  async (_name, http2, zipped) => {
    const data = Buffer.alloc(12 * MIB, 'abcdefg');
    // Written in pieces, since Node's HTTP/2 server refuses streams while it holds over 10 MB.
    const pieces = Array.from({ length: 48 }, (_, index) => data.subarray((index * MIB) / 4, ((index + 1) * MIB) / 4));
    const plain = nodeHandler((_request, response) => Readable.from(pieces).pipe(response));
    const server = await serve(zipped ? { headers: GZIP, body: gzipSync(data) } : plain, { http2 });
    const client = makeClient({ timeout: '55s', connections: { http2: http2 && 'prior-knowledge' } });
    const whole = await Promise.all(times(12, async () => (await client.getBytes(server.url)).equals(data)));
    expect(new Set(whole)).toEqual(new Set([true]));
  },
  60_000,
);

test('stalled bodies that fill the bound hold up no other call', async () => {
  const filler = Buffer.alloc(31 * MIB);
  let written = 0;
  const stalling = await serve(nodeHandler((_request, response) => response.write(filler, () => written++)));
  const large = Buffer.alloc(24 * MIB);
  const answers = { '/plain': { body: large }, '/gzip': { headers: GZIP, body: gzipSync(large) } };
  const healthy = await serve(({ url }) => answers[url]);
  const client = makeClient({ timeout: '55s' });
  const stop = new AbortController();
  // Two fill the shared half, and two the reserved one.
  const stalled = times(4, () => rejection(client.get(stalling.url, { signal: stop.signal })));
  await until(() => written === 4, 30_000);

  const bodies = await Promise.all(Object.keys(answers).map((path) => client.getBytes(healthy.url + path)));
  expect(bodies.map((body) => body.equals(large))).toEqual([true, true]);
  stop.abort();
  expect((await Promise.all(stalled)).map(({ code }) => code)).toEqual(times(4, () => 'Canceled'));
}, 60_000);
