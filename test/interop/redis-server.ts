import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { closedPort, onCleanup, tempDir } from '../support/index.js';

export interface RedisServer {
  readonly url: string;
  readonly port: number;
  start(): Promise<void>;
  stop(): Promise<void>;
  /** Keeps the connections open and answers nothing, until `thaw`. */
  freeze(): void;
  thaw(): void;
}

/** Starts `redis-server` on a free loopback port for this test, with nothing saved to disk. */
export async function startRedis(config = '', ...moreFlags: string[]): Promise<RedisServer> {
  const port = await closedPort();
  const folder = tempDir();
  const file = join(folder, 'redis.conf');
  writeFileSync(file, config);
  const flags = [file, '--port', String(port), '--bind', '127.0.0.1', '--save', '', '--dir', folder, ...moreFlags];
  let child: ChildProcess | undefined;
  const server: RedisServer = {
    url: `redis://127.0.0.1:${port}`,
    port,
    start: () =>
      new Promise((resolve, reject) => {
        let output = '';
        child = spawn('redis-server', flags, { stdio: ['ignore', 'pipe', 'inherit'] });
        child.on('error', (cause) => reject(new Error('These tests need redis-server on the PATH.', { cause })));
        child.on('exit', () => reject(new Error(`redis-server ended:\n${output}`)));
        child.stdout!.on('data', (chunk) => /Ready to accept|\+monitor/.test((output += chunk)) && resolve());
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
