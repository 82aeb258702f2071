import type { Random } from '../../harness/random.js';
import type { Caller } from '../calls/call.js';
import type { App } from './app.js';
import type { Registration } from './registration.js';

/** How many run-time clients the factory keeps. */
const KEPT = 1000;
/** How many run-time clients the test keeps a reference to. Some are still called after their eviction. */
const HELD = 16;
/** How many clients get most calls at a time. With an even spread, few calls would share a 200 ms connection. */
const BUSY = 3;
const CALLS_BETWEEN_SHIFTS = 500;
const CALLS_BETWEEN_SURGES = 2500;
/** The percentage of picks that goes to the feature clients. Some of their picks start a dozen calls. */
const FEATURE_SHARE = 30;

export interface Size {
  readonly calls: number;
  readonly runtimeClients: number;
}

export type Groups<T> = Readonly<Record<'transport' | 'feature' | 'overloaded', readonly T[]>>;

/** How many run-time clients are due by call `id`. The factory fills in the first tenth, before the heap baseline. */
function clientsDue(id: number, { calls, runtimeClients }: Size): number {
  // The last are due a little before the end, since the last calls may all start together.
  const tenths = (10 * (id + 1)) / calls;
  return Math.min(tenths, 1) * KEPT + Math.min(Math.max(tenths - 1, 0) / 8.5, 1) * (runtimeClients - KEPT);
}

/** Decides which client makes each call: a registered one, or a run-time client that extends a transport client. */
export class Fleet {
  runtimeClients = 0;
  private readonly callers: Groups<Caller>;
  private readonly held: Caller[] = [];
  private readonly busy: Caller[] = [];
  private shifts = 0;
  private surges = 0;

  constructor(
    private readonly app: App,
    { transport, feature, overloaded }: Groups<Registration>,
  ) {
    const weighted = (group: readonly Registration[]): Caller[] =>
      group.flatMap((registration) => Array<Caller>(registration.weight).fill(app.callerOf(registration)));
    this.callers = { transport: weighted(transport), feature: weighted(feature), overloaded: weighted(overloaded) };
  }

  /** Picks the client for a call. Also creates run-time clients on schedule, and changes which clients are busy. */
  callerFor(id: number, size: Size, random: Random): Caller {
    const { transport, feature, overloaded } = this.callers;
    if (id >= this.shifts * CALLS_BETWEEN_SHIFTS) this.busy[this.shifts++ % BUSY] = random.pick(transport);
    if (this.runtimeClients < clientsDue(id, size)) return this.addRuntimeClient(random);
    if (id >= (this.surges + 0.5) * CALLS_BETWEEN_SURGES)
      return overloaded[this.surges++ % overloaded.length] as Caller;
    if (random.below(100) < FEATURE_SHARE) return random.pick(feature);
    const percentile = random.below(100);
    return random.pick(percentile < 2 ? this.held : percentile < 3 ? transport : this.busy);
  }

  private addRuntimeClient(random: Random): Caller {
    const { factory } = this.app;
    const number = this.runtimeClients++;
    const { name, calm, menu } = random.pick(this.callers.transport);
    const key = `tenant-${number}`;
    const caller = { name: `${key} (${name})`, calm, menu, replicas: [factory.getOrCreate(key, { extends: name })] };
    if (number % 50 === 0) factory.evict(key);
    this.held[number % HELD] = caller;
    return caller;
  }
}
