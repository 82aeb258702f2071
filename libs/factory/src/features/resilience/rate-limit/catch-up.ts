import type { PermitLog } from './permit-log.js';
import type { RateLimitSettings } from './rate-limit-options.js';

/** The longest time over which one limit's worth of a backlog is spread. */
const LONGEST_SPREAD = 1000;

/**
 * Spreads out the queue that forms after requests were sent late, all at once. Bursts that are exactly `per` apart would
 * reach the upstream closer than that, as the process is at its busiest during the first.
 */
export class CatchUp {
  /** Set until the queue is empty. */
  active = false;
  private lateAt = -Infinity;
  private nextAt = 0;
  private readonly spread: number;
  private readonly interval: number;

  constructor(
    private readonly settings: RateLimitSettings,
    private readonly log: PermitLog,
  ) {
    this.spread = Math.min(settings.per, LONGEST_SPREAD);
    this.interval = this.spread / settings.limit;
  }

  /** A request has reached its connection `delay` milliseconds after it took its permit. True if it is late, or goes with some that are. */
  noteDelay(delay: number, time: number): boolean {
    if (delay > this.settings.per / 10) this.lateAt = time;
    return time - this.lateAt < this.spread / 10;
  }

  /** Begins, if a request was late in the last `per` and the log has no room for all who wait. */
  check(waiting: number, time: number): void {
    if (this.active || time >= this.lateAt + this.settings.per || this.log.free(time) >= waiting) return;
    this.active = true;
    this.nextAt = time + this.log.waitFor(0, time);
  }

  /** How many requests the log and the spacing allow now. */
  free(time: number): number {
    const free = this.log.free(time);
    if (!this.active) return free;
    // Unused turns are kept only for as long as a timer may be late.
    this.nextAt = Math.max(this.nextAt, time - this.spread / 20);
    return Math.min(free, Math.max(0, Math.floor((time - this.nextAt) / this.interval) + 1));
  }

  /** Milliseconds until the log and the spacing allow a request with `ahead` others before it. */
  waitFor(ahead: number, time: number): number {
    const wait = this.log.waitFor(ahead, time);
    return this.active ? Math.max(wait, this.nextAt + ahead * this.interval - time) : wait;
  }

  onAdmit(count: number): void {
    this.nextAt += count * this.interval;
  }
}
