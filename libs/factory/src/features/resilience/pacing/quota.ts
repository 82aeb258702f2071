import type { Reading } from './announcement.js';

/** The wait for a quota that names no reset. */
const DEFAULT_RESET = 1000;

/** What the client believes of one of a server's quotas. */
export class Quota {
  /** The requests that may still be sent before `resetAt`. */
  left = Infinity;
  resetAt = 0;
  /** The milliseconds to the reset that the server last named. */
  reset = 0;
  /** The policy's window, or else the longest time to a reset that was seen. */
  window = 0;
  /** Whether `left` is only what a reset should have brought, and no response has confirmed it. */
  assumed = true;
  /** Requests up to this number were sent before the last reset, so their responses may speak of the old window. */
  private sentBeforeReset = 0;
  private newestRead = 0;
  private limit: number | undefined = undefined;

  /** The least that a request with `ahead` others before it will wait. */
  waitFor(ahead: number, time: number): number {
    const beyond = ahead - Math.max(0, this.left);
    if (beyond < 0) return 0;
    return Math.max(0, this.resetAt - time) + Math.floor(beyond / (this.limit ?? Infinity)) * this.window;
  }

  /** Starts the next window. `sent` is the number of the partition's latest request. */
  renew(time: number, sent: number): void {
    this.left = this.limit ?? Infinity;
    this.resetAt = time + this.window;
    this.assumed = true;
    this.sentBeforeReset = sent;
  }

  /** Whether the request with this number was sent in the current window. */
  counts(number: number): boolean {
    return number > this.sentBeforeReset;
  }

  /** Takes in the response to request `number`, whose count lacks from `fewest` to `most` of the client's own requests. */
  update(reading: Reading, number: number, { fewest, most }: { fewest: number; most: number }, time: number): void {
    if (!this.counts(number)) return;
    const { remaining, reset = DEFAULT_RESET, limit, window } = reading;
    const newest = number > this.newestRead;
    // The client's own count stands while the response agrees with it. An overtaken response can only lower it.
    const floor = remaining - most;
    if (this.assumed) this.left = floor;
    else this.left = Math.min(newest ? Math.max(this.left, floor) : this.left, remaining - fewest);
    this.assumed = false;
    if (!newest) return;
    this.newestRead = number;
    this.window = window ?? Math.max(limit === this.limit ? this.window : 0, reset);
    this.limit = limit;
    this.reset = reset;
    this.resetAt = time + reset;
  }
}
