import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { expect, test } from '@jest/globals';
import { type HttpHandlerFn, HttpResponse } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { certificates } from '../support/certificates.js';
import { rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

test.each([false, true])(
  "a reused connection runs each caller's code in its own context (HTTP/2: %s)",
  async (http2) => {
    const server = await serve(fault.drip({ body: 'abc', chunkSize: 1, interval: 5 }), { http2 });
    const client = makeClient({ baseUrl: server.url, connections: { http2: http2 && 'prior-knowledge' } });
    const users = new AsyncLocalStorage<string>();
    const seen = new Set<string>();
    for (const user of ['first', 'second']) {
      const note = () => void seen.add(`${user} as ${users.getStore()}`);
      async function* upload() {
        for (let count = 0; count < 3; count++) yield (note(), Buffer.alloc(300_000));
      }
      await users.run(user, async () => {
        const { body } = await client.stream('', { method: 'POST', body: upload(), onUploadProgress: note });
        await once(body.on('data', note).on('end', note), 'end');
      });
    }
    users.disable();
    expect([server.connections.total, ...seen]).toEqual([1, 'first as first', 'second as second']);
  },
);

test('a checkServerIdentity that throws fails the call, and not the process', async () => {
  const { ca, server: tls } = await certificates();
  const server = await serve({}, { tls });
  const checkServerIdentity = () => {
    throw new Error('wrong pin');
  };
  const error = await rejection(makeClient({ tls: { ca, checkServerIdentity } }).get(server.url));
  expect([error.code, server.requestCount]).toEqual(['SecureConnectionError', 0]);
});

test('an onUploadProgress that rejects fails the call', async () => {
  const server = await serve(fault.hang());
  const mistake = new Error('progress');
  const onUploadProgress = () => Promise.reject(mistake);
  expect(await rejection(makeClient().put(server.url, 'abc', { onUploadProgress }))).toBe(mistake);
});

test('a body that breaks while a handler is piping it fails the reader', async () => {
  const server = await serve(fault.truncate({ body: 'abcdef', after: 3 }));
  const pipes: HttpHandlerFn = async (request, next) => {
    const source = (await next(request)).body;
    const body = source.pipe(new PassThrough());
    await until(() => source.destroyed);
    return new HttpResponse({ body });
  };
  const response = await makeClient({ handlers: [pipes] }).stream(server.url);
  expect(await rejection(response.text())).toMatchObject({ code: 'ResponseEnded' });
});

test('a body of very many tiny chunks arrives whole and in order', async () => {
  const text = Array.from({ length: 5000 }, (_, index) => index % 7).join('');
  const chunks = [...text].map((digit) => `1\r\n${digit}\r\n`).join('');
  const server = await serve(fault.raw(`HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n${chunks}0\r\n\r\n`));
  expect(await makeClient().getText(server.url)).toBe(text);
});
