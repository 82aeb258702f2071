import { getEventListeners, once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, jest } from '@jest/globals';
import axios from 'axios';
import { fault, nodeHandler } from 'nestjs-http-client-factory/testing';
import { onCleanup, rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { dropIn } from './apps.js';
import { upstream } from './upstream.js';

const endless = fault.truncate({ body: 'abcd', ending: 'hang' });

describe('cancelling', () => {
  it('closes the connection when the subscriber leaves', async () => {
    const server = await serve(fault.hang());
    const subscription = (await dropIn()).get(server.url).subscribe();
    await server.waitForRequest();
    subscription.unsubscribe();
    await server.waitForConnectionsToClose();
    expect(server.connections).toEqual({ total: 1, open: 0 });
  });

  it('fails a stream with CanceledError, and leaves no listener', async () => {
    const server = await serve(endless);
    const controller = new AbortController();
    const { data } = await (
      await dropIn()
    ).axiosRef.get(server.url, { responseType: 'stream', signal: controller.signal });
    controller.abort();
    expect(axios.isCancel(await rejection(text(data)))).toBe(true);
    await server.waitForConnectionsToClose();
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
  });

  it('closes the connection of a stream that is destroyed, and the source of an upload that is cancelled', async () => {
    const server = await serve(endless);
    const { axiosRef } = await dropIn();
    (await axiosRef.get(server.url, { responseType: 'stream' })).data.destroy();
    await server.waitForConnectionsToClose();
    const [source, controller] = [new PassThrough(), new AbortController()];
    source.write('start');
    const sending = axiosRef.post(server.url, source, {
      signal: controller.signal,
      onUploadProgress: () => controller.abort(),
    });
    expect([(await rejection(sending)).code, source.destroyed]).toEqual(['ERR_CANCELED', true]);
  });
});

describe('timeout', () => {
  it('lets a body take longer, so long as it keeps coming', async () => {
    let response: any;
    const server = await serve(nodeHandler((_, answer) => (response = answer)));
    const { axiosRef } = await dropIn({ timeout: 100_000 });
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });
    onCleanup(() => jest.useRealTimers());
    let arrived = (): void => undefined;
    const call = axiosRef.get(server.url, { onDownloadProgress: () => arrived() });
    await server.waitForRequest();
    while (response === undefined) await new Promise(setImmediate);
    for (const part of ['a', 'b', 'c']) {
      response.write(part);
      await new Promise<void>((resolve) => (arrived = resolve));
      jest.advanceTimersByTime(60_000);
    }
    expect(await Promise.race([call, new Promise((resolve) => setImmediate(resolve))])).toBeUndefined();
    jest.advanceTimersByTime(60_000);
    expect(await rejection(call)).toMatchObject({
      message: 'stream has been aborted',
      response: { status: 200 },
      cause: { code: 'Timeout' },
    });
  });

  it('refuses one that is no number', async () => {
    const server = await serve();
    expect((await rejection((await dropIn()).axiosRef.get(server.url, { timeout: 'soon' as never }))).code).toBe(
      'ERR_BAD_OPTION_VALUE',
    );
  });
});

it.each(['upload', 'download', 'stream'])('keeps to maxRate: %s', async (direction) => {
  const body = 'x'.repeat(3000);
  const server = await serve({ body: direction === 'upload' ? '' : body });
  const config = { maxRate: 10_000, responseType: direction === 'stream' ? ('stream' as const) : undefined };
  const { axiosRef } = await dropIn(config);
  const start = performance.now();
  const { data } = await axiosRef.post(server.url, direction === 'upload' ? body : '');
  const moved = direction === 'stream' ? await text(data) : data || server.requests[0].body;
  expect(moved.length).toBe(body.length);
  expect(performance.now() - start).toBeGreaterThan(150);
});

it.each(['text', 'stream'] as const)('keeps to maxRate for a chunked body, as %s', async (responseType) => {
  const server = await serve(
    nodeHandler((_, response) => void Readable.from(Array(30).fill('x'.repeat(100))).pipe(response)),
  );
  const { axiosRef } = await dropIn({ maxRate: 10_000, responseType });
  const start = performance.now();
  const { data } = await axiosRef.get(server.url);
  expect(responseType === 'stream' ? await text(data) : data).toHaveLength(3000);
  expect(performance.now() - start).toBeGreaterThan(150);
});

it('holds the server back under maxRate, however small its chunks are', async () => {
  const piece = Buffer.alloc(1000);
  let sent = 0;
  function* pieces() {
    for (;;) yield ((sent += piece.length), piece);
  }
  const server = await serve(nodeHandler((_, response) => void Readable.from(pieces()).pipe(response)));
  const { data } = await (await dropIn({ maxRate: 1_000_000, responseType: 'stream' })).axiosRef.get(server.url);
  let read = 0;
  for await (const chunk of data) if ((read += chunk.length) > 600_000) break;
  // The kernel's buffers hold some megabytes. A read of the socket for each piece would let 39 MB through.
  expect(sent).toBeLessThan(16 * 1024 * 1024);
});

it('has no size limit of its own', async () => {
  const server = await serve({ body: Buffer.alloc(33 * 1024 * 1024) });
  expect((await (await dropIn({ responseType: 'arraybuffer' })).axiosRef.get(server.url)).data.length).toBe(
    33 * 1024 * 1024,
  );
});

it('refuses to send a stream a second time, in place of sending nothing', async () => {
  const server = await serve();
  const { axiosRef } = await dropIn();
  const source = Readable.from(['once']);
  await Promise.all([axiosRef.post(server.url, source), once(source, 'close')]);
  expect((await rejection(axiosRef.post(server.url, source))).message).toContain('already been sent');
  expect(server.requests.map(({ body }) => String(body)).filter(Boolean)).toEqual(['once']);
});

it('keeps 32 MiB of a stream for a redirect, and no more', async () => {
  const server = await serve(({ url }) => (url === '/' ? { status: 307, headers: { location: '/again' } } : {}));
  const source = Readable.from(Array(33).fill(Buffer.alloc(1024 * 1024)));
  expect((await rejection((await dropIn()).axiosRef.post(server.url, source))).message).toContain(
    'more than 33554432 bytes',
  );
});

it('sends a stream again after a redirect that comes before its end', async () => {
  const early = nodeHandler((request, response) =>
    request.once('data', () => response.writeHead(307, { location: '/again' }).end()),
  );
  const server = (await serve()).enqueue(early);
  const source = new PassThrough();
  source.write('first,');
  const call = (await dropIn()).axiosRef.post(server.url, source);
  await until(() => server.connections.total === 2);
  source.end('second');
  await call;
  expect(String(server.requests.at(-1)?.body)).toBe('first,second');
});

it('describes the request as Node does, and a corrupt body by the code of zlib', async () => {
  const server = await upstream();
  const { axiosRef } = await dropIn({ baseURL: server.url });
  const { request } = await axiosRef.post('/redirect/303?to=/end%3Fa=1', 'x');
  const { method, protocol, host, path, res } = request;
  expect([method, protocol, host, path, res.responseUrl]).toEqual([
    'GET',
    'http:',
    '127.0.0.1',
    '/end?a=1',
    `${server.url}/end?a=1`,
  ]);
  expect(request.getHeader('User-Agent')).toBe(`axios/${axios.VERSION}`);
  expect(await rejection(axiosRef.get('/corrupt'))).toMatchObject({ code: 'Z_DATA_ERROR', response: { status: 200 } });
});

it("asks for no compression and undoes none under a call's decompress: false", async () => {
  const body = gzipSync('text');
  const server = await serve({ body, headers: { 'content-encoding': 'gzip' } });
  const client = makeClient({ baseUrl: server.url });
  const response = await client.get('', { decompress: false });
  expect([await response.bytes(), response.headers.get('content-encoding')]).toEqual([body, 'gzip']);
  const streamed = await client.with({ decompress: false }).stream('', { headers: { 'accept-encoding': 'gzip' } });
  expect(await streamed.bytes()).toEqual(body);
  expect(await client.getText('')).toBe('text');
  expect(server.requests.map(({ headers }) => headers['accept-encoding'])).toEqual([
    undefined,
    'gzip',
    expect.stringContaining('br'),
  ]);
  expect((await rejection(client.get('', { decompress: true as never }))).code).toBe('InvalidRequest');
});
