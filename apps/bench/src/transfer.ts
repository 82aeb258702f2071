import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Figures, Task } from './transfer/client.js';
import { digestOf, MIB, parseSize } from './transfer/content.js';

const MEMORY_TARGET = 100 * MIB;

const size = parseSize(process.argv[2] ?? '1GiB');
if (size === undefined) {
  console.error('Usage: npm run bench:transfer -- [size], where a size is such as 64MiB or 1GiB (the default).');
  process.exit(2);
}

const directory = mkdtempSync(join(tmpdir(), 'http-client-transfer-'));
const children: ChildProcess[] = [];
process.on('exit', () => {
  for (const child of children) child.kill();
  rmSync(directory, { recursive: true, force: true });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

/** Runs a module in a process of its own, so that its memory is counted alone, and gives its first message. */
async function start<T>(name: string, argument: unknown): Promise<T> {
  const child = fork(new URL(`transfer/${name}.js`, import.meta.url), [JSON.stringify(argument)]);
  children.push(child);
  const ended = once(child, 'close').then(() => Promise.reject(new Error(`The ${name} ended with no result.`)));
  return (await Promise.race([once(child, 'message'), ended]))[0] as T;
}

const url = await start<string>('server', size);
const digest = digestOf(size);
const mebibytes = (bytes: number): string => `${(bytes / MIB).toFixed(1)} MiB`;
console.log(`${mebibytes(size)} each way on loopback, checked by SHA-256.`);
console.log(
  `Node ${process.version}, ${availableParallelism()} cores. Target: under ${mebibytes(MEMORY_TARGET)} extra.`,
);

let met = true;
// The upload sends the file that the download has made.
for (const direction of ['download', 'upload'] as const) {
  const task: Task = { direction, url, path: join(directory, 'content.bin'), digest };
  const { seconds, before, peak } = await start<Figures>('client', task);
  const passes = peak - before < MEMORY_TARGET;
  met &&= passes;
  const speed = `${seconds.toFixed(1)} s, ${mebibytes(size / seconds)}/s`;
  const memory = `resident ${mebibytes(before)} before, ${mebibytes(peak - before)} extra at the peak`;
  console.log(`${direction.padEnd(8)}  ${speed}; ${memory}: ${passes ? 'met' : 'MISSED'}`);
}
process.exit(met ? 0 : 1);
