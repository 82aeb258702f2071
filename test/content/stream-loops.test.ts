import { PassThrough, pipeline } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { HttpIOException, HttpResponse } from 'nestjs-http-client-factory';
import { fault, nodeHandler } from 'nestjs-http-client-factory/testing';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { collect, outcome } from './streams.js';

type Read = (response: HttpResponse, options?: any) => AsyncIterableIterator<unknown>;

describe.each<[string, string, Read]>([
  // Each item ends in a lone CR, and must be given without waiting to see whether an LF follows.
  ['events()', 'data: 1\r\r', (response, options) => response.events(options)],
  ['jsonLines()', '1\r', (response, options) => response.jsonLines(options)],
])('a loop over %s', (_, item, read) => {
  async function openEndless(options = {}) {
    const server = await serve(nodeHandler((_request, response) => response.write(item)));
    return { server, response: await makeClient().stream(server.url, options) };
  }

  test('closes the connection when it is left', async () => {
    const { server, response } = await openEndless();
    for await (const _item of read(response)) break;
    expect(response.body.destroyed).toBe(true);
    await server.waitForConnectionsToClose();
  });

  test('closes the connection while a read is pending, and ends that read', async () => {
    const { server, response } = await openEndless();
    const items = read(response);
    await items.next();
    const pending = items.next();
    await nextTurn();
    const left = items.return?.();
    expect(response.body.destroyed).toBe(true);
    expect(await Promise.all([pending, left])).toEqual([{ done: true }, { done: true }]);
    await server.waitForConnectionsToClose();
  });

  test('closes the connection before the first read, and on throw()', async () => {
    const [first, second] = [await openEndless(), await openEndless()];
    await read(first.response).return?.();
    await expect(read(second.response).throw?.(new Error('mine'))).rejects.toThrow('mine');
    await Promise.all([first.server.waitForConnectionsToClose(), second.server.waitForConnectionsToClose()]);
  });

  test('ends when the response is discarded', async () => {
    const { response } = await openEndless();
    const items = read(response);
    await items.next();
    const pending = items.next();
    response.discard();
    expect(await pending).toEqual({ done: true });
  });

  test("throws Canceled when the call's signal fires", async () => {
    const controller = new AbortController();
    const items = read((await openEndless({ signal: controller.signal })).response);
    await items.next();
    const pending = items.next();
    controller.abort();
    expect(await rejection(pending)).toMatchObject({ code: 'Canceled' });
  });

  test('throws Timeout when the server goes quiet', async () => {
    const { error } = await outcome(read((await openEndless({ readTimeout: 50 })).response));
    expect(error).toMatchObject({ code: 'Timeout', phase: 'read' });
  });

  test('gives the whole items of a body that breaks, and then throws', async () => {
    const server = await serve(fault.truncate({ body: item.repeat(4), after: item.length * 2 + 1 }));
    const { items, error } = await outcome(read(await makeClient().stream(server.url)));
    expect(items).toHaveLength(2);
    expect(error).toBeInstanceOf(HttpIOException);
  });

  test("throws when the source of a handler's body closes early", async () => {
    const source = new PassThrough();
    const body = pipeline(source, new PassThrough(), () => undefined);
    const client = makeClient({ handlers: [async () => new HttpResponse({ body })] });
    const items = read(await client.stream((await serve()).url));
    source.write(item);
    await items.next();
    source.destroy();
    expect(await rejection(items.next())).toMatchObject({ code: 'ERR_STREAM_PREMATURE_CLOSE' });
  });

  test('reads a compressed body, and a buffered one as often as wanted', async () => {
    const server = await serve({ headers: { 'content-encoding': 'gzip' }, body: gzipSync(item.repeat(3)) });
    const client = makeClient();
    expect(await collect(read(await client.stream(server.url)))).toHaveLength(3);
    const buffered = await client.get(server.url);
    expect([...(await collect(read(buffered))), ...(await collect(read(buffered)))]).toHaveLength(6);
  });

  test('refuses a streamed body that has been read', async () => {
    const server = await serve({ body: item });
    const response = await makeClient().stream(server.url);
    await collect(read(response));
    expect(await rejection(collect(read(response)))).toMatchObject({ code: 'InvalidRequest' });
  });

  test('rejects a wrong option, and closes the connection', async () => {
    const { server, response } = await openEndless();
    const error = await rejection(read(response, { limit: 1 }).next());
    expect(error).toMatchObject({
      code: 'InvalidRequest',
      message: expect.stringContaining('"limit" is not an option'),
    });
    await server.waitForConnectionsToClose();
  });
});
