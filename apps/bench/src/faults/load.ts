import { setTimeout as sleep } from 'node:timers/promises';
import { createHttpClient, type HttpClientOptions, toResult } from 'nestjs-http-client-factory';
import { type Behaviour, startUpstream } from './upstream.js';

export interface Load {
  /** Calls per second. */
  readonly rate: number;
  readonly seconds: number;
}

export interface Result {
  readonly calls: number;
  readonly successes: number;
  /** Successes per second while the load lasted, without those that came later as the queues drained. */
  readonly goodput: number;
  /** The 99th percentile latency of the successful calls, in milliseconds. */
  readonly p99: number;
  readonly retries: number;
}

/** Starts GETs at a fixed rate whether or not earlier ones have ended, as independent users do. */
export async function drive(options: HttpClientOptions, { rate, seconds }: Load): Promise<Result> {
  const client = createHttpClient({ logging: false, proxy: false, ...options });
  const calls = rate * seconds;
  const latencies: number[] = [];
  const pending: Promise<void>[] = [];
  const start = performance.now();
  let inTime = 0;

  async function call(): Promise<void> {
    const began = performance.now();
    if (!(await toResult(client.get('/'))).ok) return;
    const ended = performance.now();
    latencies.push(ended - began);
    if (ended - start <= seconds * 1000) inTime++;
  }

  while (pending.length < calls) {
    const due = Math.min(calls, ((performance.now() - start) * rate) / 1000);
    while (pending.length < due) pending.push(call());
    await sleep(1);
  }
  await Promise.all(pending);
  const retries = client.stats().resilience?.retries ?? 0;
  await client.close();
  const p99 = latencies.sort((a, b) => a - b)[Math.ceil(latencies.length * 0.99) - 1] ?? NaN;
  return { calls, successes: latencies.length, goodput: inTime / seconds, p99, retries };
}

/** Runs the load against a new upstream, and adds the upstream's request count to the result. */
export async function against(
  behaviour: Behaviour,
  options: HttpClientOptions,
  load: Load,
): Promise<Result & { readonly requests: number }> {
  const upstream = await startUpstream(behaviour);
  try {
    return { ...(await drive({ baseUrl: upstream.url, ...options }, load)), requests: await upstream.requests() };
  } finally {
    await upstream.kill();
  }
}
