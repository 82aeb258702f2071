import { type ChildProcess, spawn } from 'node:child_process';
import { connect } from 'node:net';
import { delimiter } from 'node:path';
import { onCleanup, until } from '../support/index.js';

export interface Program {
  command: string;
  args: string[];
  /** The loopback port that it will listen on. */
  port: number;
  /** The Debian packages to name if it does not start. */
  packages: string;
}

export interface RunningProgram {
  readonly child: ChildProcess;
  /** What it has written so far, to either stream. */
  output(): string;
}

function accepts(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => socket.destroy());
    socket.on('error', () => {}).on('close', (failed) => resolve(!failed));
  });
}

/** Runs a server for this test, and resolves once it listens. */
export async function startProgram({ command, args, port, packages }: Program): Promise<RunningProgram> {
  // Debian keeps servers in /usr/sbin, which only root has on the PATH.
  const env = { ...process.env, PATH: [process.env.PATH, '/usr/sbin'].join(delimiter) };
  const child = spawn(command, args, { env, stdio: ['ignore', 'pipe', 'pipe'] });
  let output = '';
  let ended = false;
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  child.on('error', (error) => (output += error.message));
  const closed = new Promise((resolve) => child.on('close', () => resolve((ended = true))));
  // Not SIGKILL: a master process has to take its workers with it.
  onCleanup(() => (ended || child.kill('SIGTERM'), closed));

  await until(async () => ended || (await accepts(port)), 30_000);
  if (ended) throw new Error(`${command} did not start. On Debian it needs: apt-get install ${packages}\n${output}`);
  return { child, output: () => output };
}
