import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { inspect } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { onCleanup, rejection } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const OK = 'HTTP/1.1 200 OK\r\n';
const LENGTH = 'content-length: 2\r\n';

/** A client of a server that answers each request in these pieces, which the client reads one by one. */
async function answering(pieces: () => string[]) {
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on('error', () => undefined);
    socket.on('data', async () => {
      for (const piece of pieces()) {
        socket.write(piece, 'latin1');
        await nextTurn();
        await nextTurn();
      }
    });
  }).listen(0, '127.0.0.1');
  onCleanup(() => new Promise((resolve) => server.close(resolve)));
  await once(server, 'listening');
  return makeClient({ baseUrl: `http://127.0.0.1:${(server.address() as AddressInfo).port}` });
}

test.each([
  ['100 Continue', `HTTP/1.1 100 Continue\r\n\r\n${OK}${LENGTH}\r\nhi`],
  ['100 after 103', `HTTP/1.1 103 Hints\r\nlink: </a>\r\n\r\nHTTP/1.1 100\r\n\r\n${OK}${LENGTH}\r\nhi`],
  ['100 after a blank line', `\r\nHTTP/1.1 100 Continue\r\n\r\n${OK}${LENGTH}\r\nhi`],
  ['a tab after Content-Length', `${OK}Content-Length: 2\t \r\n\r\nhi`],
  ['a tab after Transfer-Encoding', `${OK}transfer-encoding: chunked\t\r\n\r\n2\r\nhi\r\n0\r\n\r\n`],
])('a response with %s is read wherever it is split', async (_name, response) => {
  let at = 0;
  const client = await answering(() => [response.slice(0, at), response.slice(at)]);
  for (; at < response.length; at++) expect([at, await client.getText('')]).toEqual([at, 'hi']);
  expect(await (await answering(() => [...response])).getText('')).toBe('hi');
});

test('a body that looks like a head arrives unchanged', async () => {
  const body = 'HTTP/1.1 100 Continue\r\ncontent-length:\t1\r\n\r\n';
  const head = `${OK}content-length: ${body.length}\r\n\r\n`;
  for (const pieces of [[head, body], [head + body]])
    expect(await (await answering(() => pieces)).getText('')).toBe(body);
});

test('blanks after a value are dropped, and other bytes are kept', async () => {
  const fields = 'etag: "1" \t\r\nx-list: a \r\nx-list: b\t\r\nx-inner: a\t b\r\nx-none:  \r\nx-high: \xc3\xa0 \r\n';
  const { headers } = await (await answering(() => [`${OK}content-length: 0  \r\n${fields}\r\n`])).get('');
  expect([...headers]).toEqual([
    ['content-length', '0'],
    ['etag', '"1"'],
    ['x-list', 'a'],
    ['x-list', 'b'],
    ['x-inner', 'a\t b'],
    ['x-none', ''],
    ['x-high', '\xc3\xa0'],
  ]);
});

describe.each([
  ['at once', (response: string) => [response]],
  ['a byte at a time', (response: string) => [...response]],
])('a malformed response that comes %s is explained, and not quoted', (_how, split) => {
  test.each([
    ['line 3 of its head repeats Content-Length', `${OK}${LENGTH}${LENGTH}`],
    ['line 1 of its head ends in LF alone', 'HTTP/1.1 200 s3cret\ncontent-length: 2\n\n'],
    ['line 3 of its head ends in LF alone', `${OK}${LENGTH}x: s3cret\n\n`],
    ['line 2 of its head has a space before its colon', `${OK}s3cret : 1\r\n`],
    ['line 3 of its head has a space before its colon', `HTTP/1.1 100 Continue\r\n\r\n${OK}${LENGTH}s3cret : 1\r\n`],
    ['line 3 of its head has no colon', `${OK}${LENGTH}s3cret\r\n`],
    ['line 3 of its head starts with a blank', `${OK}x: a\r\n s3cret\r\n`],
    ['line 3 of its head has a control character', `${OK}${LENGTH}x: s3cret\x01\r\n`],
    ["line 2 of its head has a header's name that is not valid", `${OK}s3cret(): 1\r\n`],
    ['line 2 of its head has a Content-Length that is not a number', `${OK}content-length: s3cret\r\n`],
    ['line 3 of its head gives it both Content-Length and', `${OK}${LENGTH}transfer-encoding: chunked\r\n`],
    ['line 1 of its head is not a status line', 'SSH-2.0-s3cret\r\n'],
    ['a line of its chunked body does not end in CRLF', `${OK}transfer-encoding: chunked\r\n\r\n6\ns3cret\n`],
  ])('%s', async (reason, response) => {
    const error = await rejection((await answering(() => split(`${response}\r\n`))).get(''));
    expect(error).toMatchObject({ code: 'InvalidResponse', message: expect.stringContaining(reason) });
    expect(inspect(error, { depth: 9, showHidden: true })).not.toMatch(/s3cret|MISMATCH/);
  });
});
