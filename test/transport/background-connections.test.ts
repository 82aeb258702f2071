import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { Worker } from 'node:worker_threads';
import { expect, test } from '@jest/globals';
import { certificates } from '../support/certificates.js';
import { onCleanup, serve } from '../support/index.js';

const STUCK = '127.0.0.2';

async function neverAnswers(port: number): Promise<string> {
  const server = createServer((socket) => socket.on('error', () => undefined).resume());
  await once(server.listen(port, STUCK), 'listening');
  onCleanup(() => new Promise((done) => server.close(done)));
  return STUCK;
}

/** The server's thread is blocked and its backlog is full, so the kernel drops further connection requests. */
async function neverAccepts(port: number): Promise<string> {
  const worker = new Worker(
    `require('node:net').createServer().listen({ port: ${port}, host: '${STUCK}', backlog: 1 }, () => {
      require('node:worker_threads').parentPort.postMessage('listening');
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    });`,
    { eval: true },
  );
  await once(worker, 'message');
  const queued = [connect(port, STUCK), connect(port, STUCK)];
  onCleanup(() => (queued.forEach((socket) => socket.destroy()), worker.terminate()));
  await Promise.all(queued.map((socket) => once(socket, 'connect')));
  return STUCK;
}

test.each([
  ['its lookup', async () => ''],
  ['the TCP handshake', neverAccepts],
  ['the TLS handshake', neverAnswers],
])(
  'a connection that no call waits for does not keep the process alive in %s',
  async (_name, stuckAt) => {
    const { ca, server: tls } = await certificates();
    const { port } = await serve({ body: 'answered', delay: 50 }, { tls });
    const script = resolve('test/transport/fixtures/spare-connection.mjs');
    const args = [script, `https://localhost:${port}`, ca, await stuckAt(port)];

    const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 55_000 });

    expect(stdout).toBe('answered,answered');
  },
  60_000,
);
