/** Permits taken within `per / RESOLUTION` form one batch, so the log has about this many entries at any limit. */
const RESOLUTION = 100;

export interface Batch {
  readonly takenAt: number;
  expiresAt: number;
  count: number;
}

/**
 * A sliding window log of the permits taken in the last `per` milliseconds. A token bucket or a fixed window would allow
 * twice the limit within one such span.
 */
export class PermitLog {
  private readonly batches: Batch[] = [];
  private taken = 0;

  constructor(
    private readonly limit: number,
    private readonly per: number,
  ) {}

  free(time: number): number {
    while ((this.batches[0]?.expiresAt ?? Infinity) <= time) this.taken -= this.batches.shift()?.count ?? 0;
    return Math.max(0, this.limit - this.taken);
  }

  take(count: number, time: number): Batch {
    this.free(time);
    let batch = this.batches.at(-1);
    if (batch === undefined || !this.extend(batch, time))
      this.batches.push((batch = { takenAt: time, expiresAt: time + this.per, count: 0 }));
    batch.count += count;
    this.taken += count;
    return batch;
  }

  /** Makes a batch count from `time`. False if it is too old for that. */
  extend(batch: Batch, time: number): boolean {
    if (time - batch.takenAt >= this.per / RESOLUTION) return false;
    batch.expiresAt = time + this.per;
    return true;
  }

  /** Takes one of a batch's permits off the count. False if the batch has expired already. */
  giveBack(batch: Batch, time: number): boolean {
    if (batch.expiresAt <= time) return false;
    batch.count--;
    this.taken--;
    return true;
  }

  /** Milliseconds until there is a permit for a request with `ahead` others before it. */
  waitFor(ahead: number, time: number): number {
    const rounds = Math.floor(ahead / this.limit) * this.per;
    this.free(time);
    let missing = this.taken - this.limit + (ahead % this.limit) + 1;
    if (missing <= 0) return rounds;
    const batch = this.batches.find(({ count }) => (missing -= count) <= 0);
    return (batch?.expiresAt ?? time) - time + rounds;
  }
}
