/** State that is kept for one origin or partition. */
export interface KeyedState {
  /** When the state was last used. The table sets this on each look-up. */
  usedAt: number;
  /** Whether a request is using the state now. */
  readonly busy: boolean;
}

/**
 * State by key, evicted after `idleTime` without use, and least recently used first beyond `capacity`. Eviction happens
 * during look-ups, so the table needs no timer.
 */
export class StateTable<T extends KeyedState> {
  readonly entries = new Map<string, T>();
  private sweepAt = 0;

  constructor(
    private readonly capacity: number,
    private readonly idleTime: number,
    private readonly create: (key: string) => T,
    private readonly onDrop?: (state: T) => void,
  ) {}

  use(key: string, time: number): T {
    let state = this.entries.get(key);
    if (state !== undefined && this.isIdle(state, time)) {
      this.drop(key, state);
      // `onDrop` may have made a call that created the state again.
      state = this.entries.get(key);
    }
    if (state === undefined) {
      if (this.entries.size >= this.capacity) this.evict();
      this.entries.set(key, (state = this.create(key)));
    }
    state.usedAt = time;
    if (time >= this.sweepAt) this.sweep(time);
    return state;
  }

  sweep(time: number): void {
    this.sweepAt = time + Math.min(Math.max(this.idleTime, 1000), 60_000);
    for (const [key, state] of this.entries) if (this.isIdle(state, time)) this.drop(key, state);
  }

  private isIdle(state: T, time: number): boolean {
    return time - state.usedAt > this.idleTime && !state.busy;
  }

  // Evicts a tenth of the capacity at once, so that a run of new keys does not cost one sort per key.
  private evict(): void {
    const oldest = [...this.entries].sort(([, a], [, b]) => Number(a.busy) - Number(b.busy) || a.usedAt - b.usedAt);
    for (const [key, state] of oldest.slice(0, Math.ceil(this.capacity / 10))) this.drop(key, state);
  }

  private drop(key: string, state: T): void {
    if (this.entries.delete(key)) this.onDrop?.(state);
  }
}
