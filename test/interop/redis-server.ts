import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closedPort, onCleanup, tempDir } from '../support/index.js';

export interface RedisServer {
  readonly url: string;
  start(): Promise<void>;
  stop(): Promise<void>;
  /** Keeps the connections open and answers nothing, until `thaw`. */
  freeze(): void;
  thaw(): void;
}

/** Starts `redis-server` on a free loopback port for this test, with nothing saved to disk. */
export async function startRedis(): Promise<RedisServer> {
  const port = await closedPort();
  const flags = ['--port', String(port), '--bind', '127.0.0.1', '--save', '', '--dir', tempDir()];
  let child: ChildProcess | undefined;
  const server: RedisServer = {
    url: `redis://127.0.0.1:${port}`,
    start: () =>
      new Promise((resolve, reject) => {
        let output = '';
        child = spawn('redis-server', flags, { stdio: ['ignore', 'pipe', 'inherit'] });
        child.on('error', (cause) => reject(new Error('These tests need redis-server on the PATH.', { cause })));
        child.on('exit', () => reject(new Error(`redis-server ended:\n${output}`)));
        child.stdout!.on('data', (chunk) => (output += chunk).includes('Ready to accept connections') && resolve());
      }),
    async stop() {
      if (child?.kill('SIGKILL')) await once(child, 'close');
    },
    freeze: () => void child?.kill('SIGSTOP'),
    thaw: () => void child?.kill('SIGCONT'),
  };
  onCleanup(server.stop);
  await server.start();
  return server;
}
