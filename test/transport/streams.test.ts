import type { ServerResponse } from 'node:http';
import { getEventListeners, once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { brotliCompressSync, constants, createGzip, deflateRawSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { HttpResponse } from 'nestjs-http-client-factory';
import { fault, nodeHandler } from 'nestjs-http-client-factory/testing';
import { rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const SO_FAR = { finishFlush: constants.Z_SYNC_FLUSH };
const CHUNK = Buffer.alloc(64 * 1024, 'x');

async function endless(http2 = false) {
  const sent = { bytes: 0 };
  function* chunks() {
    for (;;) yield ((sent.bytes += CHUNK.length), CHUNK);
  }
  const server = await serve(
    nodeHandler((_request, response) => Readable.from(chunks()).pipe(response)),
    { http2 },
  );
  return { server, sent };
}

test.each([false, true])('a reader that waits holds the server back (HTTP/2: %s)', async (http2) => {
  const { server, sent } = await endless(http2);
  const { body } = await makeClient({ connections: { http2: http2 && 'prior-knowledge' } }).stream(server.url);
  for (let before = -1; before !== sent.bytes; await sleep(100)) before = sent.bytes;
  expect(body.readableLength).toBeLessThan(512 * 1024);
  const stalledAt = sent.bytes;
  for await (const _chunk of body) if (sent.bytes > stalledAt + 1_000_000) break;
});

test('a slow reader of many small chunks holds the server back', async () => {
  const piece = CHUNK.subarray(0, 1000);
  let sent = 0;
  function* pieces() {
    for (;;) yield ((sent += piece.length), piece);
  }
  const server = await serve(nodeHandler((_, response) => void Readable.from(pieces()).pipe(response)));
  const { body } = await makeClient().stream(server.url);
  for (let read = 0; read < 600_000; await sleep(1)) read += body.read(piece.length)?.length ?? 0;
  body.destroy();
  // The kernel's buffers hold some megabytes. A read of the socket for each piece would let 39 MB through.
  expect(sent).toBeLessThan(16 * 1024 * 1024);
});

test('leaving a loop early closes the connection', async () => {
  const { server } = await endless();
  const client = makeClient();
  for await (const _chunk of (await client.stream(server.url)).body) break;
  await server.waitForConnectionsToClose();
  expect(client.stats().streams).toBe(0);
});

test('a stream that is read to its end leaves its connection for the next call', async () => {
  const server = await serve({ body: Buffer.alloc(1_000_000) });
  const client = makeClient({ baseUrl: server.url });
  for (let i = 0; i < 3; i++) expect(await (await client.stream('')).bytes()).toHaveLength(1_000_000);
  expect(server.connections.total).toBe(1);
});

test('timeout ends at the headers, and the signal does not', async () => {
  const server = await serve(fault.truncate({ ending: 'hang' }));
  const controller = new AbortController();
  const response = await makeClient().stream(server.url, { timeout: 500, signal: controller.signal });
  const reading = rejection(response.bytes());
  await sleep(550);
  controller.abort();
  expect(await reading).toMatchObject({ code: 'Canceled', status: 200 });
  await server.waitForConnectionsToClose();
});

test.each(['call', 'view'])(
  'the signal of a %s cancels a body that has all arrived but is not read yet',
  async (owner) => {
    const server = await serve({ headers: { 'content-encoding': 'gzip' }, body: gzipSync(Buffer.alloc(5_000_000)) });
    const client = makeClient();
    const controller = new AbortController();
    const options = { signal: controller.signal };
    const { body } = await (owner === 'call'
      ? client.stream(server.url, options)
      : client.with(options).stream(server.url));
    await until(() => client.stats().streams === 0);
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
    let chunks = 0;
    const read = async () => {
      for await (const _chunk of body) controller.abort(++chunks);
    };
    expect(await rejection(read())).toMatchObject({ code: 'Canceled', status: 200 });
    expect(chunks).toBe(1);
  },
);

test('a failed status throws with its body, and holds no connection', async () => {
  const server = await serve({ status: 422, body: { title: 'No', status: 422 } });
  const client = makeClient();
  expect((await rejection(client.stream(server.url))).problem).toMatchObject({ title: 'No' });
  expect(client.stats()).toMatchObject({ streams: 0, connections: { idle: 1 } });
});

test('what arrived before a break is read before the error', async () => {
  const server = await serve(fault.truncate({ body: 'abcdef', after: 4 }));
  const { body } = await makeClient().stream(server.url);
  await server.waitForConnectionsToClose();
  const chunks: string[] = [];
  const read = async () => {
    for await (const chunk of body) chunks.push(String(chunk));
  };
  expect([(await rejection(read())).code, chunks.join('')]).toEqual(['ResponseEnded', 'abcd']);
});

test('a reader that waits for the rest of a record learns of a break', async () => {
  const server = await serve(fault.truncate({ body: 'abcdefgh', after: 6, ending: 'hang' }));
  const { body } = await makeClient().stream(server.url);
  const records: string[] = [];
  body.on('readable', () => {
    for (let record = body.read(4); record !== null; record = body.read(4)) records.push(String(record));
  });
  await until(() => records.length > 0);
  await server.close();
  await until(() => body.errored !== null);
  expect([records, body.errored]).toMatchObject([['abcd'], { name: 'HttpIOException' }]);
});

describe('readTimeout', () => {
  test('ends a body whose server has stalled', async () => {
    const server = await serve(fault.truncate({ ending: 'hang' }));
    const response = await makeClient({ readTimeout: 50 }).stream(server.url);
    expect(await rejection(response.bytes())).toMatchObject({ code: 'Timeout', phase: 'read', status: 200 });
  });

  test('frees a stream that nobody reads, though the server keeps sending', async () => {
    const server = await serve(fault.drip({ body: 'x'.repeat(10_000), interval: 5 }));
    const response = await makeClient().stream(server.url, { readTimeout: 100 });
    await server.waitForConnectionsToClose();
    expect(await rejection(response.bytes())).toMatchObject({ phase: 'read' });
  });

  test('reads the bytes that arrived while the event loop was stalled', async () => {
    let outgoing!: ServerResponse;
    const server = await serve(nodeHandler((_request, response) => (outgoing = response).flushHeaders()));
    const text = (await makeClient({ readTimeout: 500 }).stream(server.url)).text();
    await new Promise((resolve) => setImmediate(resolve));
    outgoing.end('late');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 700);
    expect(await text).toBe('late');
  });

  test('leaves a body alone that keeps moving', async () => {
    const server = await serve(fault.drip({ body: 'x'.repeat(40), interval: 20 }));
    expect(await (await makeClient({ readTimeout: 600 }).stream(server.url)).text()).toHaveLength(40);
  });
});

describe('content codings', () => {
  const text = Array.from({ length: 100_000 }, (_, index) => index).join();

  test.each([
    ['gzip', gzipSync(text)],
    ['gzip', Buffer.concat([gzipSync(text), Buffer.alloc(200_000)])],
    ['deflate', deflateRawSync(text)],
    ['gzip, br', brotliCompressSync(gzipSync(text))],
  ])('%s is undone', async (coding, body) => {
    const server = await serve({ headers: { 'content-encoding': coding }, body });
    const client = makeClient();
    expect(await (await client.stream(server.url)).text()).toBe(text);
    await until(() => client.stats().streams === 0);
  });

  test('a piece is passed on before the next has come', async () => {
    const gzip = createGzip();
    const server = await serve(
      nodeHandler((_request, response) => gzip.pipe(response.writeHead(200, { 'content-encoding': 'gzip' }))),
    );
    gzip.write('first');
    gzip.flush();
    const { body } = await makeClient().stream(server.url);
    expect(String((await once(body, 'data'))[0])).toBe('first');
    body.destroy();
  });

  test.each([
    ['gzip', '1\n2\n', gzipSync('1\n2\n', SO_FAR)],
    ['gzip', text, gzipSync(text, SO_FAR)],
    ['gzip, gzip', text, gzipSync(gzipSync(text, SO_FAR), SO_FAR)],
  ])('a body in %s that breaks gives all that did arrive, and then fails (%#)', async (coding, sent, bytes) => {
    const head = `HTTP/1.1 200 OK\r\ncontent-encoding: ${coding}\r\ncontent-length: ${bytes.length + 1}\r\n\r\n`;
    const server = await serve(fault.raw(Buffer.concat([Buffer.from(head), bytes])));
    const { body } = await makeClient().stream(server.url);
    let read = '';
    const reading = async () => {
      for await (const chunk of body) read += await sleep(1, chunk);
    };
    expect(await rejection(reading())).toMatchObject({ code: 'ResponseEnded', status: 200 });
    expect(read).toBe(sent);
  });

  test('a bomb that nobody reads is not inflated', async () => {
    const server = await serve({ headers: { 'content-encoding': 'gzip' }, body: gzipSync(Buffer.alloc(20_000_000)) });
    const { body } = await makeClient().stream(server.url);
    await sleep(100);
    expect(body.readableLength).toBeLessThan(512 * 1024);
    body.destroy();
  });

  test.each([
    ['plain bytes', Buffer.from('not gzip')],
    ['half of the data', gzipSync(text).subarray(0, 5000)],
  ])('gzip over %s is InvalidResponse', async (_name, body) => {
    const server = await serve({ headers: { 'content-encoding': 'gzip' }, body });
    expect(await rejection((await makeClient().stream(server.url)).text())).toMatchObject({
      code: 'InvalidResponse',
      status: 200,
    });
  });
});

describe('a stream that a handler does not return', () => {
  test.each([
    ['throws', async (request, next) => (await next(request), Promise.reject(new Error('no')))],
    ['answers itself', async (request, next) => (await next(request), new HttpResponse({ body: 'mine' }))],
  ])('is discarded when it %s', async (_name, handler) => {
    const { server } = await endless();
    await makeClient({ handlers: [handler] })
      .stream(server.url)
      .catch(() => undefined);
    await server.waitForConnectionsToClose();
    expect(server.connections).toMatchObject({ total: 1, open: 0 });
  });

  const piping = async (request, next) =>
    new HttpResponse({ body: (await next(request)).body.pipe(new PassThrough()) });

  test('lives as long as the body that it feeds', async () => {
    const { server } = await endless();
    let size = 0;
    for await (const chunk of (await makeClient({ handlers: [piping] }).stream(server.url)).body)
      if ((size += chunk.length) > 1_000_000) break;
    await server.waitForConnectionsToClose();
    expect(size).toBeGreaterThan(1_000_000);
  });

  test('passes its failure on to that body', async () => {
    const server = await serve(fault.truncate());
    const response = await makeClient({ handlers: [piping] }).stream(server.url);
    expect(await rejection(response.bytes())).toMatchObject({ code: 'ResponseEnded' });
  });
});
