// What the transport needs from undici beyond its documentation. Each test names the file to revisit if it fails.
import { execFileSync } from 'node:child_process';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { connect } from 'node:net';
import { expect, test } from '@jest/globals';
import { fault } from 'nestjs-http-client-factory/testing';
import { Client } from 'undici';
import { onCleanup, serve } from '../support/index.js';

function undiciClient(url: string, options?: Client.Options): Client {
  const client = new Client(url, options);
  onCleanup(() => client.destroy());
  return client;
}

test("undici-client.ts: undici's lib/dispatcher/client.js is its Client, and sets no global dispatcher", () => {
  const script = `
    const keys = () => Object.getOwnPropertySymbols(globalThis).length;
    const before = keys();
    const Client = require('undici/lib/dispatcher/client.js');
    console.log(keys() - before, Client === require('undici').Client);`;
  const output = execFileSync(process.execPath, ['--input-type=commonjs'], { input: script, env: {} });
  expect(String(output).trim()).toBe('0 true');
});

test("response-head.ts: undici parses a chunk as the socket's first data listener has left it", async () => {
  const server = await serve(fault.raw('HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n'));
  const client = undiciClient(server.url, {
    connect(_options, done) {
      const socket = connect(server.port, '127.0.0.1', () => done(null, socket));
      socket.pause().on('data', (chunk: Buffer) => chunk.write('202', 'HTTP/1.1 '.length));
    },
  });
  const { statusCode, body } = await client.request({ method: 'GET', path: '/' });
  await body.dump();
  expect(statusCode).toBe(202);
});

test('single-trace.ts: undici publishes undici:request:create before dispatch returns', async () => {
  const server = await serve();
  const addHeader = ({ request }: any) => request.addHeader('x-added', 'yes');
  subscribe('undici:request:create', addHeader);
  const response = undiciClient(server.url).request({ method: 'GET', path: '/' });
  unsubscribe('undici:request:create', addHeader);
  await (await response).body.dump();
  expect(server.requests[0]?.headers['x-added']).toBe('yes');
});

test('http1-connection.ts: undici sends the name of a header as it is given', async () => {
  const server = await serve();
  let head = '';
  const note = ({ headers }: any) => (head = headers);
  subscribe('undici:client:sendHeaders', note);
  onCleanup(() => unsubscribe('undici:client:sendHeaders', note));
  const { body } = await undiciClient(server.url).request({ method: 'GET', path: '/', headers: { SOAPAction: 'a' } });
  await body.dump();
  expect(head).toContain('\r\nSOAPAction: a\r\n');
});
