import { mkdirSync, promises as fs, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { fileBody, FileSystemException } from 'nestjs-http-client-factory';
import { rejection, serve, tempDir } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const systemError = (code: string) => Object.assign(new Error(code), { code });

async function setUp() {
  const server = await serve({ body: 'content' });
  const directory = tempDir();
  return { server, client: makeClient({ baseUrl: server.url }), directory, path: join(directory, 'file') };
}

/** Changes each file handle that is opened from now on. */
function tamperWithFiles(change: (handle: any) => void): void {
  const { open } = fs;
  jest.spyOn(fs, 'open').mockImplementation(async (...args) => {
    const handle = await open(...args);
    change(handle);
    return handle;
  });
}

afterEach(() => void jest.restoreAllMocks());

describe('a path that cannot work fails before any request', () => {
  test.each([
    ['a missing directory', 'missing/file', 'DirectoryNotFound', 'FileNotFound'],
    ['a directory', 'directory', 'IsADirectory', 'IsADirectory'],
    ['a name that ends in a slash', 'missing/', 'IsADirectory', 'FileNotFound'],
    ['a path through a file', 'plain/file', 'NotADirectory', 'NotADirectory'],
    ['a name that is too long', 'n'.repeat(300), 'InvalidPath', 'InvalidPath'],
    ['a NUL', 'a\0b', 'InvalidPath', 'InvalidPath'],
    ['a loop of links', 'loop', 'InvalidPath', 'InvalidPath'],
    ['a socket', 'socket', 'InvalidPath', 'InvalidPath'],
  ])('%s', async (_, name, onDownload, onUpload) => {
    const { server, client, directory } = await setUp();
    mkdirSync(join(directory, 'directory'));
    writeFileSync(join(directory, 'plain'), '');
    symlinkSync('loop', join(directory, 'loop'));
    await serve({}, { socketPath: join(directory, 'socket') });
    const path = join(directory, name);

    const error = await rejection(client.download('', path, { overwrite: true }));
    expect(error).toBeInstanceOf(FileSystemException);
    expect(error).toMatchObject({ code: onDownload, path });
    expect(await rejection(client.put('', fileBody(path)))).toMatchObject({ code: onUpload, path });
    expect(server.connections.total).toBe(0);
    expect(readdirSync(directory)).toHaveLength(4);
  });

  test.each(['', undefined, 7])('%p', async (path: any) => {
    const { client } = await setUp();
    expect(await rejection(client.download('', path))).toMatchObject({ code: 'InvalidPath' });
    expect(await rejection(client.put('', fileBody(path)))).toMatchObject({ code: 'InvalidPath' });
  });
});

// These need a full disk, another user or another system, so the system's answer is a stand-in.
describe("the system's errors", () => {
  test.each([
    ['EACCES', 'AccessDenied'],
    ['EPERM', 'AccessDenied'],
    ['EROFS', 'AccessDenied'],
    ['EMFILE', 'TooManyOpenFiles'],
    ['ENFILE', 'TooManyOpenFiles'],
    ['EBUSY', 'FileInUse'],
    ['ETXTBSY', 'FileInUse'],
    ['EIO', 'Unknown'],
  ])('%s on opening is %s', async (system, code) => {
    const { server, client, path } = await setUp();
    writeFileSync(path, '');
    const cause = systemError(system);
    jest.spyOn(fs, 'open').mockRejectedValue(cause);
    expect(await rejection(client.download('', path))).toMatchObject({ code, path, cause });
    expect(await rejection(client.put('', fileBody(path)))).toMatchObject({ code, path, cause });
    expect(server.requestCount).toBe(0);
  });

  test.each([
    ['ENOSPC', 'write', 'DiskFull'],
    ['EDQUOT', 'sync', 'DiskFull'],
    ['EFBIG', 'write', 'FileTooLarge'],
  ])('%s on %s is %s, and leaves nothing', async (system, method, code) => {
    const { client, directory, path } = await setUp();
    tamperWithFiles((handle) => (handle[method] = () => Promise.reject(systemError(system))));
    expect(await rejection(client.download('', path))).toMatchObject({ code, path });
    expect(readdirSync(directory)).toEqual([]);
  });

  test('a write that takes only some of its bytes is finished', async () => {
    const { client, path } = await setUp();
    tamperWithFiles((handle) => {
      const write = handle.write.bind(handle);
      handle.write = (bytes: Buffer, offset: number, _: number, position: number) => write(bytes, offset, 1, position);
    });
    await client.download('', path);
    expect(readFileSync(path, 'utf8')).toBe('content');
  });

  test('with no hard links, a name is still taken only if it is free', async () => {
    const { server, client, directory, path } = await setUp();
    jest.spyOn(fs, 'link').mockRejectedValue(systemError('ENOTSUP'));
    await client.download('', path);
    server.enqueue({ body: 'other' });
    expect(await rejection(client.download('', path))).toMatchObject({ code: 'FileAlreadyExists' });
    expect([readdirSync(directory), readFileSync(path, 'utf8')]).toEqual([['file'], 'content']);
  });
});
