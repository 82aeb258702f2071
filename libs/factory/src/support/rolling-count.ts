const BUCKETS = 10;

/** Counts what happened in the last `window` milliseconds, forgetting a tenth of the window at a time. */
export class RollingCount {
  private readonly buckets = new Array<number>(BUCKETS).fill(0);
  private readonly span: number;
  private current = 0;
  private endsAt = -Infinity;
  private sum = 0;

  constructor(window: number) {
    this.span = window / BUCKETS;
  }

  add(time: number, count = 1): void {
    if (time >= this.endsAt) this.advance(time);
    this.buckets[this.current] = (this.buckets[this.current] ?? 0) + count;
    this.sum += count;
  }

  total(time: number): number {
    if (time >= this.endsAt) this.advance(time);
    return this.sum;
  }

  clear(): void {
    this.buckets.fill(0);
    this.sum = 0;
  }

  private advance(time: number): void {
    for (let steps = 0; steps < BUCKETS && time >= this.endsAt; steps++) {
      this.current = (this.current + 1) % BUCKETS;
      this.sum -= this.buckets[this.current] ?? 0;
      this.buckets[this.current] = 0;
      this.endsAt += this.span;
    }
    if (time >= this.endsAt) this.endsAt = time + this.span;
  }
}
