import { fork } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { nodeHandler } from 'nestjs-http-client-factory/testing';
import { certificates } from '../support/certificates.js';
import { onCleanup, rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const CALLS = 5;
const PIECE = Buffer.alloc(16 * 1024);

/** The server has a process of its own, since only then can it close between two writes of the client's. */
async function refusingServer(tls: object | undefined): Promise<string> {
  const child = fork(resolve('test/transport/fixtures/refusing-server.mjs'), { execArgv: [] });
  onCleanup(() => (child.disconnect(), once(child, 'exit')));
  child.send({ tls });
  return (await once(child, 'message'))[0];
}

function form(size: number): FormData {
  const data = new FormData();
  data.set('file', new Blob([Buffer.alloc(size)]), 'a.bin');
  return data;
}

function* pieces(size: number) {
  for (let sent = 0; sent < size; sent += PIECE.length) yield PIECE;
}

describe.each(['http', 'https'])('a server that answers 413 over %s and closes with the body unread', (scheme) => {
  test.each([
    ['a form', form],
    ['a buffer', (size: number) => Buffer.alloc(size)],
    ['a stream', (size: number) => Readable.from(pieces(size))],
  ])('is heard each time while %s is sent', async (_kind, bodyOf) => {
    const { ca, server } = await certificates();
    const url = await refusingServer(scheme === 'https' ? server : undefined);
    const client = makeClient({ tls: { ca } });
    const outcomes = new Set<string>();
    for (const size of [300_000, 2_000_000, 10_000_000]) {
      for (let call = 0; call < CALLS; call++) {
        const { code, status, body } = await rejection(client.post(url, bodyOf(size)));
        outcomes.add(`${code} ${status} ${body}`);
      }
    }
    expect([...outcomes]).toEqual(['StatusNotSuccess 413 too large']);
  });
});

test('an upload to a server that resets with no answer fails, and its source is closed', async () => {
  const server = await serve(nodeHandler(({ socket }) => socket.resetAndDestroy()));
  const source = Readable.from(pieces(Infinity));
  expect(await rejection(makeClient().post(server.url, source))).toMatchObject({
    code: expect.stringMatching(/^(TransportError|ResponseEnded)$/),
    status: undefined,
    requestSent: true,
  });
  await until(() => source.destroyed);
});
