import { now, pause } from './clock.js';
import type { Call, Caller } from './contenders.js';

/** Calls start on a grid of this many seconds. Waking the process for each would cost more than the call. */
const TICK = 0.01;

/** A stretch of calls at a fixed rate. */
export interface Phase {
  /** Calls a second. */
  readonly rate: number;
  readonly seconds: number;
}

/** What became of a call. Times are seconds from the start of the load. */
export interface Sample {
  readonly index: number;
  readonly call: Call;
  readonly began: number;
  readonly ended: number;
  /** The code or the name of the error, if it failed. */
  readonly failure: string | undefined;
}

export const anyProduct = (index: number): Call => ({ url: '/products/{id}', params: { id: String(index) } });

export async function sample(caller: Caller, call: Call, index = 0, start = now()): Promise<Sample> {
  const began = now() - start;
  const failure = await caller.send(call).then(
    () => undefined,
    (error: unknown) => {
      const { code, status, constructor } = error as { code?: string; status?: number; constructor: { name: string } };
      return String(status ?? code ?? constructor.name);
    },
  );
  return { index, call, began, ended: now() - start, failure };
}

/** Starts calls on time whether or not earlier ones have ended, as independent users do, and waits for them all. */
export async function drive(
  caller: Caller,
  phases: readonly Phase[],
  callAt: (index: number) => Call = anyProduct,
  start = now(),
): Promise<Sample[]> {
  const samples: Promise<Sample>[] = [];
  let phaseStart = start;
  for (const { rate, seconds } of phases) {
    for (let made = 0; made < rate * seconds; made++) {
      const wait = Math.ceil((phaseStart + made / rate) / TICK) * TICK - now();
      if (wait > TICK / 2) await pause(wait);
      samples.push(sample(caller, callAt(samples.length), samples.length, start));
    }
    phaseStart += seconds;
  }
  return Promise.all(samples);
}

export const successes = (samples: readonly Sample[]): Sample[] =>
  samples.filter(({ failure }) => failure === undefined);

export const begunFrom = (samples: readonly Sample[], time: number): Sample[] =>
  samples.filter(({ began }) => began >= time);

export const endedWithin = (samples: readonly Sample[], from: number, to: number): Sample[] =>
  samples.filter(({ ended }) => ended >= from && ended < to);

export const countWithin = (times: readonly number[], from: number, to: number): number =>
  times.filter((time) => time >= from && time < to).length;

export function latency(samples: readonly Sample[], quantile: number): number {
  const sorted = samples.map(({ began, ended }) => ended - began).sort((one, other) => one - other);
  return sorted[Math.ceil(sorted.length * quantile) - 1] ?? NaN;
}

/** How long after `time` the last call that failed was begun. Every later call succeeded. */
export function recoveryTime(samples: readonly Sample[], time: number): number {
  const last = samples.filter(({ failure }) => failure !== undefined).at(-1);
  if (last !== undefined && last === samples.at(-1)) return Infinity;
  return Math.max(0, (last?.began ?? 0) - time);
}
