import { createHash, randomBytes } from 'node:crypto';
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { type DownloadOptions, toResult, type TransferProgress } from 'nestjs-http-client-factory';
import { fault, nodeHandler, type Reply } from 'nestjs-http-client-factory/testing';
import { rejection, serve, tempDir } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const CONTENT = randomBytes(300_000);
const digest = (algorithm: string, encoding: 'hex' | 'base64') =>
  createHash(algorithm).update(CONTENT).digest(encoding);

async function setUp(reply: Reply = { body: CONTENT }) {
  const server = await serve(reply);
  const directory = tempDir();
  return { server, client: makeClient({ baseUrl: server.url }), directory, path: join(directory, 'file.bin') };
}

describe('download', () => {
  test('saves the body, which has no name until it is whole', async () => {
    const { server, client, directory, path } = await setUp({ body: CONTENT, headers: { etag: '"1"' } });
    const progress: (TransferProgress & { named: boolean })[] = [];
    const result = await client.download('files/{id}', path, {
      params: { id: 7 },
      maxResponseSize: 10,
      onProgress: (step) => progress.push({ ...step, named: existsSync(path) }),
    });

    expect(result).toMatchObject({ path, size: CONTENT.length, url: `${server.url}/files/7` });
    expect(result.headers.get('etag')).toBe('"1"');
    expect(readFileSync(path).equals(CONTENT)).toBe(true);
    expect(readdirSync(directory)).toEqual(['file.bin']);
    expect(progress.length).toBeGreaterThan(1);
    expect(progress.at(-1)).toEqual({ loaded: CONTENT.length, total: CONTENT.length, named: false });
  });

  test('saves an empty body, under the longest name there can be', async () => {
    const { client, directory } = await setUp({});
    const { path } = await client.download('', join(directory, 'n'.repeat(255)));
    expect(statSync(path).size).toBe(0);
  });

  test('asks for no compression, and undoes any that comes', async () => {
    const { server, client, path } = await setUp({ body: gzipSync('text'), headers: { 'content-encoding': 'gzip' } });
    await client.download('', path);
    await client.download('', path, { overwrite: true, headers: { 'Accept-Encoding': 'gzip' } });
    expect(server.requests.map(({ headers }) => headers['accept-encoding'])).toEqual(['identity', 'gzip']);
    expect(readFileSync(path, 'utf8')).toBe('text');
  });

  test('sends a method and a body, and keeps the answer on a view that discards bodies', async () => {
    const { client, path } = await setUp(({ method, body }) => ({ body: `${method} ${body}` }));
    await client.with({ discardBody: true }).download('', path, { method: 'POST', body: { a: 1 } });
    expect(readFileSync(path, 'utf8')).toBe('POST {"a":1}');
  });

  test.each<[string, Reply, DownloadOptions, object]>([
    ['a 404', { status: 404 }, {}, { code: 'StatusNotSuccess' }],
    ['a 304 that validateStatus allows', { status: 304 }, { validateStatus: () => true }, { status: 304 }],
    ['a body that breaks', fault.truncate(), {}, { code: 'ResponseEnded' }],
    ['a body that stalls', fault.truncate({ ending: 'hang' }), { readTimeout: 50 }, { code: 'Timeout' }],
    ['a wrong checksum', { body: 'other' }, { checksum: `md5:${digest('md5', 'hex')}` }, { code: 'InvalidContent' }],
    [
      'a stated length past maxSize',
      fault.truncate({ after: 1, ending: 'hang' }),
      { maxSize: 99 },
      { limit: 'maxSize' },
    ],
    [
      'an endless body past maxSize',
      nodeHandler((_, response) => response.write(CONTENT)),
      { maxSize: 1000 },
      { code: 'ConfigurationLimitExceeded', limit: 'maxSize' },
    ],
    [
      'a part that nobody asked for',
      { status: 206, headers: { 'content-range': 'bytes 0-1/9' }, body: 'ab' },
      {},
      { code: 'ResponseEnded' },
    ],
    ['an error of onProgress', { body: CONTENT }, { onProgress: () => JSON.parse('{') }, { name: 'SyntaxError' }],
    [
      'a rejection of onProgress',
      { body: CONTENT },
      { onProgress: async () => JSON.parse('{') },
      { name: 'SyntaxError' },
    ],
  ])('leaves an existing file as it was, and nothing else, after %s', async (_, reply, options, failure) => {
    const { client, directory, path } = await setUp(reply);
    writeFileSync(path, 'old');
    expect(await rejection(client.download('', path, { overwrite: true, ...options }))).toMatchObject(failure);
    expect(readdirSync(directory)).toEqual(['file.bin']);
    expect(readFileSync(path, 'utf8')).toBe('old');
  });

  test('saves nothing once its signal has fired, though every byte is in', async () => {
    const { client, directory, path } = await setUp({ body: 'short' });
    const controller = new AbortController();
    const download = client.download('', path, { signal: controller.signal, onProgress: () => controller.abort() });
    expect(await rejection(download)).toMatchObject({ code: 'Canceled' });
    expect(readdirSync(directory)).toEqual([]);
  });

  test.each([
    `sha256:${digest('sha256', 'hex')}`,
    ` SHA-256:${digest('sha256', 'hex').toUpperCase()}\n`,
    `sha512-${digest('sha512', 'base64')}`,
    { algorithm: 'MD5', value: digest('md5', 'base64') },
  ])('accepts checksum form %#, and a file of exactly maxSize', async (checksum) => {
    const { client, path } = await setUp();
    expect(await client.download('', path, { checksum, maxSize: CONTENT.length })).toMatchObject({ path });
  });

  test.each<[object, string]>([
    [{ overwite: true }, 'Did you mean "overwrite"?'],
    [{ overwrite: 'yes' }, '"overwrite" must be true or false'],
    [{ maxSize: -1 }, '"maxSize" must be'],
    [{ resume: { maxRetries: 0.5 } }, '"resume.maxRetries" must be'],
    [{ checksum: 'abc' }, '"checksum" must be'],
    [{ checksum: 'crc0:abc' }, 'names an algorithm'],
    [{ checksum: 'sha256:abc' }, 'the 32 bytes of a sha256 digest'],
    [{ headers: 'x' }, '"headers" must be an object'],
    [{ timout: 1 }, 'Did you mean "timeout"?'],
  ])('rejects %j before any request', async (options, reason) => {
    const { server, client, directory, path } = await setUp();
    const error = await rejection(client.download('?key=secret', path, options));
    expect(error).toMatchObject({ code: 'InvalidRequest', client: client.name, requestSent: false });
    expect(error.message).toContain(reason);
    expect(JSON.stringify(error)).not.toContain('secret');
    expect([server.requestCount, readdirSync(directory)]).toEqual([0, []]);
  });
});

describe('overwrite', () => {
  test('is off by default, also for a file that appears during the transfer', async () => {
    const { client, directory, path } = await setUp();
    const error = await rejection(client.download('', path, { onProgress: () => writeFileSync(path, 'theirs') }));
    expect(error).toMatchObject({ name: 'FileSystemException', code: 'FileAlreadyExists', path });
    expect(readdirSync(directory)).toEqual(['file.bin']);
    expect(readFileSync(path, 'utf8')).toBe('theirs');
  });

  test.each([
    ['a file', (path: string) => writeFileSync(path, 'theirs')],
    ['a link that leads nowhere', (path: string) => symlinkSync(`${path}.gone`, path)],
  ])('is off, so %s fails the download before any request', async (_, take) => {
    const { server, client, directory, path } = await setUp();
    take(path);
    expect(await rejection(client.download('', path))).toMatchObject({ code: 'FileAlreadyExists', path });
    expect([server.connections.total, readdirSync(directory)]).toEqual([0, ['file.bin']]);
  });

  test('lets exactly one of many downloads have a name', async () => {
    const { client, path } = await setUp(({ url }) => ({ body: url }));
    const results = await Promise.all([...'01234567'].map((id) => toResult(client.download(id, path))));
    expect(results.filter((result) => !result.ok && result.error.code === 'FileAlreadyExists')).toHaveLength(7);
    expect(readFileSync(path, 'utf8')).toBe(`/${results.findIndex(({ ok }) => ok)}`);
  });

  test('reads ".." after a symbolic link as the system does', async () => {
    const { client, directory, path } = await setUp({ body: 'new' });
    writeFileSync(path, 'old');
    mkdirSync(join(directory, 'releases', '1'), { recursive: true });
    symlinkSync(join(directory, 'releases', '1'), join(directory, 'current'));
    const result = await client.download('', `${directory}/current/../file.bin`, { overwrite: true });
    expect([readFileSync(result.path, 'utf8'), readFileSync(path, 'utf8')]).toEqual(['new', 'old']);
  });

  test('replaces a file and keeps its permissions', async () => {
    const { client, path } = await setUp({ body: 'new' });
    writeFileSync(path, 'older');
    chmodSync(path, 0o660);
    await client.download('', path, { overwrite: true });
    expect([readFileSync(path, 'utf8'), statSync(path).mode & 0o777]).toEqual(['new', 0o660]);
  });

  test('never writes through a symbolic link', async () => {
    const { client, directory, path } = await setUp();
    symlinkSync(join(directory, 'elsewhere'), path);
    expect(await rejection(client.download('', path))).toMatchObject({ code: 'FileAlreadyExists' });
    await client.download('', path, { overwrite: true });
    expect(readdirSync(directory)).toEqual(['file.bin']);
  });
});
