import { expect, test } from '@jest/globals';
import { transformFileSync } from '@swc/core';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onCleanup, serve, tempDir, until } from '../support/index.js';
import type { Driver } from './redis-drivers.js';
import { startRedis } from './redis-server.js';

const ROOT = join(__dirname, '..', '..');

/** Compiles the replica and the package's source for plain Node, so that the test needs no build. Gives the script. */
function compileReplica(): string {
  const directory = tempDir();
  const sources = readdirSync(join(ROOT, 'libs'), { recursive: true, encoding: 'utf8' })
    .filter((file) => /(?<!\.test|\.d)\.ts$/.test(file))
    .map((file) => join('libs', file));
  for (const file of [...sources, 'test/interop/redis-replica.ts', 'test/interop/redis-drivers.ts']) {
    const { code } = transformFileSync(join(ROOT, file), {
      swcrc: false,
      jsc: {
        target: 'es2022',
        parser: { syntax: 'typescript', decorators: true },
        transform: { legacyDecorator: true },
      },
    });
    mkdirSync(dirname(join(directory, file)), { recursive: true });
    writeFileSync(join(directory, file.replace(/ts$/, 'js')), code);
  }
  const entries = { '.': './libs/factory/src/index.js', './redis': './libs/redis/src/index.js' };
  const manifest = { name: 'nestjs-http-client-factory', type: 'module', exports: entries };
  writeFileSync(join(directory, 'package.json'), JSON.stringify(manifest));
  symlinkSync(join(ROOT, 'node_modules'), join(directory, 'node_modules'));
  return join(directory, 'test/interop/redis-replica.js');
}

function startReplica(script: string, ...args: [Driver, string, string]) {
  const child = fork(script, args, { execArgv: [] });
  const said: string[] = [];
  child.on('message', ({ kind, message }: any) => said.push(`${kind} ${message}`.trim()));
  onCleanup(() => child.kill() && once(child, 'close'));
  return { child, said };
}

test('four processes share 100 a second, and keep serving while Redis is stopped and started again', async () => {
  const redis = await startRedis();
  const arrivals: { at: number; url: string }[] = [];
  const upstream = await serve(({ url }) => (arrivals.push({ at: performance.now(), url }), {}));
  const script = compileReplica();
  const drivers: Driver[] = ['ioredis', 'node-redis', 'ioredis', 'node-redis'];
  const fleet = drivers.map((driver) => startReplica(script, driver, redis.url, upstream.url));
  const allSaid = (count: number) => until(() => fleet.every(({ said }) => said.length >= count), 40_000);
  const during = async (seconds: number) => {
    const from = performance.now();
    await sleep(seconds * 1000);
    return arrivals.filter(({ at }) => at >= from && at < from + seconds * 1000);
  };

  await allSaid(1);
  for (const { child } of fleet) child.send('start');
  // Past the first window, in which the processes are still warming up.
  await upstream.waitForRequest(200);
  // Each window's requests come at its start. Counting from there would put a whole window on the edge of the ten seconds.
  await sleep(500);
  const shared = await during(10);
  expect(shared.length).toBeGreaterThanOrEqual(900);
  expect(shared.length).toBeLessThanOrEqual(1100);
  expect(new Set(shared.map(({ url }) => url)).size).toBe(4);

  await redis.stop();
  await allSaid(2);
  const alone = await during(2);
  expect(new Set(alone.map(({ url }) => url)).size).toBe(4);

  await redis.start();
  await allSaid(3);
  await sleep(1000);
  const again = await during(3);
  expect(again.length).toBeGreaterThanOrEqual(200);
  expect(again.length).toBeLessThanOrEqual(400);

  for (const { said } of fleet)
    expect(said).toEqual([
      'ready',
      expect.stringMatching(/^warn .* store failed/),
      "log The rate limit's store is back.",
    ]);
  process.stdout.write(`In ten seconds at 100 a second, four processes sent ${shared.length} requests.\n`);
}, 120_000);
