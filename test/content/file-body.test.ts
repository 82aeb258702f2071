import { randomBytes } from 'node:crypto';
import { appendFileSync, promises as fs, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { fileBody, type HttpHandlerFn, type TransferProgress } from 'nestjs-http-client-factory';
import { rejection, serve, tempDir, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const CONTENT = randomBytes(300_000);
const AGAIN = { status: 307, headers: { location: '/again' } };

async function setUp(handlers: HttpHandlerFn[] = []) {
  const server = await serve();
  const path = join(tempDir(), 'file.bin');
  writeFileSync(path, CONTENT);
  return { server, client: makeClient({ baseUrl: server.url, handlers }), path };
}

afterEach(() => void jest.restoreAllMocks());

describe('fileBody', () => {
  test('sends the file with its length, and reports progress', async () => {
    const { server, client, path } = await setUp();
    const progress: TransferProgress[] = [];
    await client.put('', fileBody(path), { onUploadProgress: (step) => progress.push(step) });
    const { headers, body } = await server.waitForRequest();
    expect(headers).toMatchObject({ 'content-length': '300000', 'content-type': 'application/octet-stream' });
    expect(body.equals(CONTENT)).toBe(true);
    expect(progress.length).toBeGreaterThan(1);
    expect(progress.at(-1)).toEqual({ loaded: 300_000, total: 300_000 });
  });

  test('is read again for a redirect, and afresh for another call', async () => {
    const { server, client, path } = await setUp();
    const body = fileBody(path);
    server.enqueue(AGAIN);
    await client.post('', body);
    writeFileSync(path, '');
    await client.post('', body, { headers: { 'content-type': 'text/csv' } });
    expect(server.requests.map((request) => request.body.length)).toEqual([300_000, 300_000, 0]);
    expect(server.requests[2]?.headers).toMatchObject({ 'content-length': '0', 'content-type': 'text/csv' });
  });

  test('can be read by a handler that signs it', async () => {
    let signed: Buffer | undefined;
    const { server, client, path } = await setUp([
      async (request, next) => ((signed = await request.bytes()), next(request)),
    ]);
    await client.put('', fileBody(path));
    expect([signed?.equals(CONTENT), server.requests[0]?.body.equals(CONTENT)]).toEqual([true, true]);
  });

  test.each([
    ['shrinks', (path: string) => truncateSync(path, 10)],
    ['grows', (path: string) => appendFileSync(path, 'more')],
  ])('fails, short of its length, if the file %s on the way', async (_, change) => {
    const { server, client, path } = await setUp();
    const error = await rejection(client.put('', fileBody(path), { onUploadProgress: () => change(path) }));
    expect(error).toMatchObject({ name: 'FileSystemException', code: 'FileInUse', path });
    expect(server.requests.filter(({ body }) => body.length >= CONTENT.length)).toEqual([]);
  });

  test('does not send two versions in one call', async () => {
    const { server, client, path } = await setUp();
    server.enqueue(() => (writeFileSync(path, 'new'), AGAIN));
    expect(await rejection(client.put('', fileBody(path)))).toMatchObject({ code: 'FileInUse' });
    expect(server.requestCount).toBe(1);
  });

  // As the files of /proc, /sys and some FUSE mounts do.
  test.each([
    [0, 5, '5'],
    [0, 300_000, '300000'],
    [4096, 5, '5'],
    [0, 2_000_000, undefined],
  ])('sends all of a file that reports %i bytes and holds %i', async (size, length, stated) => {
    const { server, client, path } = await setUp();
    const content = randomBytes(length);
    writeFileSync(path, content);
    const stats = Object.assign(await fs.stat(path), { size, blocks: 0 });
    jest.spyOn(fs, 'stat').mockResolvedValue(stats);
    server.enqueue(AGAIN);
    await client.put('', fileBody(path));
    const sent = server.requests.map(({ headers, body }) => [headers['content-length'], body.equals(content)]);
    expect(sent).toEqual(Array(2).fill([stated, true]));
  });

  (process.platform === 'linux' ? test : test.skip)('sends a file of /proc', async () => {
    const { server, client } = await setUp();
    await client.put('', fileBody('/proc/self/status'));
    expect(String(server.requests[0]?.body)).toContain(`Pid:\t${process.pid}\n`);
  });

  test('does not take an empty file that is then written for one that hides its size', async () => {
    const { server, client, path } = await setUp();
    writeFileSync(path, '');
    server.enqueue(() => (writeFileSync(path, 'new'), AGAIN));
    expect(await rejection(client.put('', fileBody(path)))).toMatchObject({ code: 'FileInUse' });
  });

  test('closes the file when the call is cancelled', async () => {
    const { client, path } = await setUp();
    const open = jest.spyOn(fs, 'open');
    const controller = new AbortController();
    const call = client.put('', fileBody(path), {
      signal: controller.signal,
      onUploadProgress: () => controller.abort(),
    });
    expect(await rejection(call)).toMatchObject({ code: 'Canceled' });
    const handles = await Promise.all(open.mock.results.map(({ value }) => value as Promise<fs.FileHandle>));
    expect(handles).not.toEqual([]);
    await until(() => handles.every(({ fd }) => fd === -1));
  });

  test('is refused inside JSON', async () => {
    const { client, path } = await setUp();
    const error = await rejection(client.post('', { file: fileBody(path) }));
    expect(error).toMatchObject({ code: 'InvalidRequest', cause: { message: expect.stringContaining('whole body') } });
  });
});
