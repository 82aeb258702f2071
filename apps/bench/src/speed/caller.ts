// Runs one HTTP client in its own process. Each message from the parent is a slice to run.
// Every client's process loads Nest, as an app does, because heap size sets the cost of each full collection.
import '@nestjs/core';
import type { HttpClientOptions } from 'nestjs-http-client-factory';
import { answer, taskOfChild } from '../harness/child.js';
import { cpuTime, MIB, type Sample } from './metrics.js';
import { type PeerName, PEERS } from './peers/catalogue.js';
import type { PeerFactory } from './peers/peer.js';
import { percentiles } from './statistics.js';
import { type Target, type WorkloadName, WORKLOADS } from './workloads.js';

export interface CallerTask {
  readonly peer: PeerName;
  readonly workload: WorkloadName;
  readonly origin: string;
  /** How many calls are in flight at once. */
  readonly callers: number;
  /** Client options. The other clients read only `cache`, `coalesce` and `connections.max`, if they have the like. */
  readonly options?: HttpClientOptions;
  /** How many clients share the calls. Default: 1. */
  readonly clients?: number;
  /** Origins that each client calls in turn, in place of `origin`. */
  readonly origins?: readonly string[];
}

/** One measured batch of calls. It ends after `calls` calls or `duration` milliseconds. */
export interface Slice {
  readonly calls?: number;
  readonly duration?: number;
  /** The size of each streamed response. */
  readonly bytes?: number;
}

const task = taskOfChild() as CallerTask;
const create: PeerFactory = await PEERS[task.peer]();
const prefixes = task.origins?.map((origin) => `${origin}/`) ?? [''];
const peers = await Promise.all(
  Array.from({ length: task.clients ?? 1 }, async () => create(task.origin, task.options ?? {})),
);
const targets = peers.flatMap((peer) => prefixes.map((prefix): Target => ({ peer, prefix })));
const workload = WORKLOADS[task.workload];
let nextId = 0;

async function run({ calls = Infinity, duration = Infinity, bytes = 0 }: Slice): Promise<Sample> {
  const latencies: number[] = [];
  const lastId = nextId + calls;
  const cpuBefore = cpuTime();
  const started = performance.now();
  const caller = async (): Promise<void> => {
    for (let before = performance.now(); nextId < lastId && before - started < duration;) {
      const id = nextId++;
      await workload(targets[id % targets.length] as Target, id, bytes);
      const after = performance.now();
      latencies.push(after - before);
      before = after;
    }
  };
  await Promise.all(Array.from({ length: task.callers }, caller));
  const rate = (latencies.length * 1000) / (performance.now() - started);
  const cpu = (cpuTime() - cpuBefore) / latencies.length;
  const memory = process.memoryUsage.rss() / MIB;
  for (const peer of peers) await peer.verify?.(nextId);
  if (bytes > 0) return { throughput: (rate * bytes) / MIB, cpuPerMib: (cpu * MIB) / bytes, memory };
  return { cpu, rate, memory, ...percentiles(latencies) };
}

answer(run);
