import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import type { OutgoingHttpHeaders } from 'node:http';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { type DownloadOptions, HttpResponse } from 'nestjs-http-client-factory';
import { fault, type Reply, skipBackoff } from 'nestjs-http-client-factory/testing';
import { rejection, serve, tempDir, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const TEXT = 'abcdefghij';
const V1 = { etag: '"v1"' };
const MODIFIED = 'Mon, 01 Jan 2024 00:00:00 GMT';

const broken = (after: number, headers: OutgoingHttpHeaders = V1) => fault.truncate({ body: TEXT, headers, after });
const part = (start: number, end = 10, headers: OutgoingHttpHeaders = V1) => ({
  status: 206,
  headers: { 'content-range': `bytes ${start}-${end - 1}/10`, ...headers },
  body: TEXT.slice(start, end),
});
const md5 = (text: string) => `md5:${createHash('md5').update(text).digest('hex')}`;

async function start(replies: Reply[], options: DownloadOptions = {}) {
  const server = (await serve({ status: 418 })).enqueue(...replies);
  const path = join(tempDir(), 'file');
  const done = makeClient().download(server.url, path, { resume: { delay: 0 }, ...options });
  const ranges = () => server.requests.map(({ headers }) => headers.range?.replace('bytes=', '') ?? 'all');
  return { server, path, done, ranges };
}

afterEach(() => void jest.restoreAllMocks());

describe('a broken download', () => {
  test('goes on by default, with Range and If-Range', async () => {
    const progress: unknown[] = [];
    const { server, path, done } = await start([broken(4), part(4)], {
      resume: undefined,
      headers: { 'x-mine': '1' },
      onProgress: (step) => progress.push(step),
    });
    expect(await done).toMatchObject({ size: 10 });
    expect(readFileSync(path, 'utf8')).toBe(TEXT);
    expect(server.requests[1]?.headers).toMatchObject({ range: 'bytes=4-', 'if-range': '"v1"', 'x-mine': '1' });
    expect(progress).toEqual([4, 10].map((loaded) => ({ loaded, total: 10 })));
  });

  test('goes on at once under skipBackoff', async () => {
    const server = (await serve()).enqueue(broken(4), part(4));
    const client = makeClient({ handlers: [skipBackoff] });
    const options = { resume: { delay: '1h' }, signal: AbortSignal.timeout(2000) };
    expect(await client.download(server.url, join(tempDir(), 'file'), options)).toMatchObject({ size: 10 });
  });

  test('goes on by date when there is no tag', async () => {
    const headers = { 'last-modified': MODIFIED, date: 'Mon, 01 Jan 2024 00:00:01 GMT' };
    const { server, done } = await start([broken(4, headers), part(4, 10, headers)], { checksum: md5(TEXT) });
    await done;
    expect(server.requests[1]?.headers['if-range']).toBe(MODIFIED);
  });

  test.each<[string, Reply[], string[]]>([
    ['a second break', [fault.truncate({ ...part(4), after: 2 }), part(6)], ['4-', '6-']],
    ['a 503 and a reset', [{ status: 503 }, fault.reset(), part(4)], ['4-', '4-', '4-']],
    ['a part that starts earlier', [part(2)], ['4-']],
    ['more short parts than maxRetries', [part(4, 5), part(5, 6), part(6, 7), part(7)], ['4-', '5-', '6-', '7-']],
    ['a server that ignores Range', [{ headers: V1, body: TEXT }], ['4-']],
  ])('is whole after %s', async (_, replies, expected) => {
    const { path, done, ranges } = await start([broken(4), ...replies], { checksum: md5(TEXT) });
    await done;
    expect(readFileSync(path, 'utf8')).toBe(TEXT);
    expect(ranges()).toEqual(['all', ...expected]);
  });

  test.each<[string, Reply[]]>([
    ['the server says so', []],
    ['a part has another tag', [part(4, 10, { etag: '"v2"' })]],
    ['a part has another length', [part(4, 10, { ...V1, 'content-range': 'bytes 4-9/11' })]],
    ['a part is compressed', [part(4, 10, { ...V1, 'content-encoding': 'gzip' })]],
  ])('starts again if the file has changed, when %s', async (_, replies) => {
    const changed = { headers: { etag: '"v2"' }, body: 'XY' };
    const { path, done } = await start([broken(4), ...replies, changed], { checksum: md5('XY') });
    expect((await done).headers.get('etag')).toBe('"v2"');
    expect(readFileSync(path, 'utf8')).toBe('XY');
  });

  test('is not ended by a 416 about another version', async () => {
    const { done } = await start([
      broken(4, { ...V1, 'transfer-encoding': 'chunked' }),
      { status: 416, headers: { etag: '"v2"', 'content-range': 'bytes */4' } },
    ]);
    expect(await rejection(done)).toMatchObject({ status: 416 });
  });

  test('holds a new start with no length to the length that it knows', async () => {
    const short = fault.raw('HTTP/1.1 200 OK\r\netag: "v1"\r\nconnection: close\r\n\r\nabcde');
    const { path, done, ranges } = await start([broken(4), short, part(5)]);
    await done;
    expect(readFileSync(path, 'utf8')).toBe(TEXT);
    expect(ranges()).toEqual(['all', '4-', '5-']);
  });

  test("is not replaced by a fallback's answer", async () => {
    const server = (await serve()).enqueue(broken(4), { status: 503 }, part(4));
    const client = makeClient({ resilience: { retry: false, fallback: () => new HttpResponse({ body: [] }) } });
    const { path } = await client.download(server.url, join(tempDir(), 'file'), { resume: { delay: 0 } });
    expect(readFileSync(path, 'utf8')).toBe(TEXT);
  });

  test('is whole if it broke after its last byte', async () => {
    const { path, done } = await start([
      broken(10, { ...V1, 'transfer-encoding': 'chunked' }),
      { status: 416, headers: { 'content-range': 'bytes */10' } },
    ]);
    await done;
    expect(readFileSync(path, 'utf8')).toBe(TEXT);
  });

  test.each<[string, Reply, DownloadOptions]>([
    ['resume is off', broken(4), { resume: false }],
    ['there is no validator', broken(4, {}), {}],
    ['the tag is weak', broken(4, { etag: 'W/"v1"' }), {}],
    ['the date is too fresh to trust', broken(4, { 'last-modified': MODIFIED, date: MODIFIED }), {}],
    ['a date stands beside a weak tag', broken(4, { etag: 'W/"v1"', 'last-modified': MODIFIED }), {}],
    ['Last-Modified is no HTTP date', broken(4, { 'last-modified': '0' }), {}],
    ['Date is no HTTP date', broken(4, { 'last-modified': MODIFIED, date: 'today' }), {}],
    [
      'no Date shows the age of Last-Modified',
      fault.raw(`HTTP/1.1 200 OK\r\nlast-modified: ${MODIFIED}\r\ncontent-length: 10\r\n\r\nabcd`),
      {},
    ],
    ['the method is not GET', broken(4), { method: 'POST' }],
    ['the caller chose a range', fault.truncate(part(4)), { headers: { range: 'bytes=4-' } }],
    [
      'the body was compressed',
      fault.truncate({ body: gzipSync(TEXT), headers: { ...V1, 'content-encoding': 'gzip' } }),
      {},
    ],
  ])('fails at once when %s', async (_, reply, options) => {
    const { server, done } = await start([reply], options);
    expect(await rejection(done)).toMatchObject({ code: 'ResponseEnded' });
    expect(server.requestCount).toBe(1);
  });

  test.each<[string, Reply, object]>([
    ['a gap', part(5), { code: 'InvalidResponse' }],
    ['a part with no Content-Range', { status: 206, body: 'efghij' }, { code: 'InvalidResponse' }],
    ['a part that is too long', { ...part(4), body: 'efghijk' }, { code: 'InvalidResponse' }],
    ['a 404', { status: 404 }, { status: 404 }],
    ['a 416', { status: 416, headers: { 'content-range': 'bytes */3' } }, { status: 416 }],
    ['a 416 for less than was promised', { status: 416, headers: { 'content-range': 'bytes */4' } }, { status: 416 }],
  ])('fails on %s, and leaves nothing', async (_, reply, failure) => {
    const { path, done } = await start([broken(4), reply]);
    expect(await rejection(done)).toMatchObject(failure);
    expect(readdirSync(dirname(path))).toEqual([]);
  });

  test('gives up after three tries that get no further, with waits that double from 200 ms', async () => {
    const timers = jest.spyOn(globalThis, 'setTimeout');
    const { server, done } = await start(Array(9).fill(broken(4)), { resume: true });
    expect(await rejection(done)).toMatchObject({ code: 'ResponseEnded' });
    expect(server.requestCount).toBe(4);
    expect(timers.mock.calls.map(([, delay]) => delay)).toEqual(expect.arrayContaining([200, 400, 800]));
  });

  test('takes its number of tries from maxRetries', async () => {
    const { server, done } = await start(Array(9).fill(broken(4)), { resume: { maxRetries: 1, delay: 0 } });
    await rejection(done);
    expect(server.requestCount).toBe(2);
  });

  test('stops waiting when its signal fires', async () => {
    const timers = jest.spyOn(globalThis, 'setTimeout');
    const controller = new AbortController();
    const { server, done } = await start([broken(4)], { resume: { delay: '1h' }, signal: controller.signal });
    await until(() => timers.mock.calls.some(([, delay]) => delay === 3_600_000));
    controller.abort();
    expect(await rejection(done)).toMatchObject({ code: 'Canceled' });
    expect(server.requestCount).toBe(1);
  });
});

test('a range that the caller asks for is saved as it comes', async () => {
  const { path, done } = await start([part(4, 6)], { headers: { Range: 'bytes=4-5' } });
  await done;
  expect(readFileSync(path, 'utf8')).toBe('ef');
});
