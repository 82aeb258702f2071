import { setImmediate as nextTurn } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { Coverage } from '../coverage.js';

/** Few enough that the store is full before the heap's baseline in a long run, and evicts from then on. */
const MAX_KEYS = 2000;
/** The first failure comes early, so that a short run has one. A client then goes without the store for up to 1 s. */
const FAILURE = { first: 500, every: 10_000 };

/** Stands in for Redis: it answers in a later turn of the event loop, expires and evicts keys, and sometimes fails. */
export class SharedStore {
  // With a resolution of 0, the cache reads the clock each time and sets no timer.
  private readonly values = new LRUCache<string, string>({ max: MAX_KEYS, ttlResolution: 0 });
  private commands = 0;

  constructor(private readonly coverage: Coverage) {}

  get(key: string): Promise<string | undefined> {
    return this.run(() => this.values.get(key));
  }

  set(key: string, value: string, ttlMs: number): Promise<unknown> {
    return this.run(() => this.values.set(key, value, { ttl: ttlMs }).size);
  }

  delete(key: string): Promise<boolean> {
    return this.run(() => this.values.delete(key));
  }

  private async run<T>(command: () => T): Promise<T> {
    const fails = this.commands++ % FAILURE.every === FAILURE.first;
    await nextTurn();
    if (!fails) return command();
    this.coverage.add('store failure');
    throw Object.assign(new Error('A planned failure'), { code: 'ECONNRESET' });
  }
}
