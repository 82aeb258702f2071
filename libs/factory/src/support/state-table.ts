/** State that is kept for one origin or partition. */
export interface KeyedState {
  /** When it was last needed. The table sets it on each look-up. */
  usedAt: number;
  /** Whether a request depends on it now. */
  readonly busy: boolean;
}

/**
 * State by key, dropped after `idleTime` without use, and least recently used first beyond `capacity`.
 * It tidies up while it is used, so that it needs no timer.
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
      // A listener that heard of the drop may have made a call.
      state = this.entries.get(key);
    }
    if (state === undefined) {
      if (this.entries.size >= this.capacity) this.makeRoom();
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

  // A tenth goes at once, so that a stream of new keys does not pay for a sort each.
  private makeRoom(): void {
    const byNeed = [...this.entries].sort(([, a], [, b]) => Number(a.busy) - Number(b.busy) || a.usedAt - b.usedAt);
    for (const [key, state] of byNeed.slice(0, Math.ceil(this.capacity / 10))) this.drop(key, state);
  }

  private drop(key: string, state: T): void {
    if (this.entries.delete(key)) this.onDrop?.(state);
  }
}
