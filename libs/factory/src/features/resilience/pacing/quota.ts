import type { Reading } from './announcement.js';
import type { Sent, Traffic } from './traffic.js';

/** The wait for a quota that names no reset. */
const DEFAULT_RESET = 1000;
/** The milliseconds that a request may take to reach the server, a new connection included. */
const TRANSIT_TIME = 150;
const LONGEST_TRANSIT_TIME = 1000;
const LONGEST_TRANSIT_TO_SLOW_SERVER = 250;
/** For how many windows a quota counts as shared, after a sign that others use it too. */
const SHARED_WINDOWS = 10;

/**
 * What the client believes of one of a server's quotas. A request may go if the server's last count leaves room for it.
 * While that count holds only this client's requests, it may also go if the last window held fewer than the limit.
 * The second rule keeps a slow server's quota in use: its count is always out of date, and its reset is rounded up.
 */
export class Quota {
  /** The requests that may still be sent before `resetAt`, by the server's count. */
  left = Infinity;
  resetAt = 0;
  /** The milliseconds to the reset that the server last named. */
  reset = 0;
  /** The policy's window, or else the longest time to a reset that was seen. */
  window = 0;
  /** Whether `left` is only what a reset should have brought, and no response has confirmed it. */
  assumed = true;
  private limit: number | undefined = undefined;
  /** Requests up to this number were sent before the last reset, so their responses may speak of the old window. */
  private sentBeforeReset = 0;
  private newestRead = 0;
  private sharedUntil = 0;
  /** The part of the limit that the next reset should bring. */
  private refill = 1;
  /** How long after it was sent a request is taken to have been counted. */
  private transit = TRANSIT_TIME;
  private readonly latency = { fastest: Infinity, slowest: 0, slowestAt: 0, spentAt: -Infinity };

  constructor(private readonly traffic: Traffic) {}

  /** The requests that may be sent now. */
  room(time: number): number {
    const { limit, traffic } = this;
    if (limit === undefined || time < this.sharedUntil) return Math.max(0, this.left);
    return Math.max(0, this.left, limit - traffic.sentBetween(time - this.window - this.transit, time));
  }

  /** The least that a request with `ahead` others before it will wait. */
  waitFor(ahead: number, time: number): number {
    const { limit, traffic, window } = this;
    const beyond = ahead - Math.max(0, this.left);
    if (beyond < 0) return 0;
    const byReset = Math.max(0, this.resetAt - time) + Math.floor(beyond / (limit ?? Infinity)) * window;
    if (limit === undefined || time < this.sharedUntil) return byReset;
    const freedAt = traffic.timeOf(traffic.sent - limit + 1 + (ahead % limit)) + window + this.transit;
    return Math.min(byReset, Math.max(0, freedAt - time) + Math.floor(ahead / limit) * window);
  }

  /** Starts the next window. */
  renew(time: number): void {
    const { sent } = this.traffic;
    // Requests that were sent after the last count, and lately, may be in the new window already.
    const early = this.left < 0 ? sent - Math.max(this.newestRead, this.traffic.sentBy(time - this.window)) : 0;
    this.left = Math.max(1, Math.floor((this.limit ?? Infinity) * this.refill) - early);
    this.resetAt = time + this.window;
    this.refill = 1;
    if (!this.assumed) this.sentBeforeReset = sent;
    this.assumed = true;
  }

  /** Whether the request was sent in the current window. */
  counts({ number }: Sent): boolean {
    return number > this.sentBeforeReset;
  }

  update({ remaining, reset = DEFAULT_RESET, limit, window }: Reading, sent: Sent, time: number): void {
    if (!this.counts(sent)) return;
    const { fewest, most } = this.traffic.countedAfter(sent);
    const newest = sent.number > this.newestRead;
    // The client's own count stands while the response agrees with it. An overtaken response can only lower it.
    const floor = remaining - most;
    if (this.assumed) this.left = floor;
    else this.left = Math.min(newest ? Math.max(this.left, floor) : this.left, remaining - fewest);
    if (newest || this.assumed) {
      this.newestRead = sent.number;
      this.window = window ?? Math.max(limit === this.limit ? this.window : 0, reset);
      this.limit = limit;
      this.reset = reset;
      this.resetAt = time + reset;
    }
    this.assumed = false;
    this.updateTransit(time - sent.time, remaining === 0, time);
    const own = this.traffic.sentBetween(sent.time - this.window - this.transit, sent.time + TRANSIT_TIME);
    if (limit !== undefined && limit - remaining > own) this.markShared(time);
  }

  /** The client's own requests do not explain what the server has counted. */
  markShared(time: number): void {
    this.sharedUntil = time + SHARED_WINDOWS * Math.max(this.window, DEFAULT_RESET);
  }

  /** `Retry-After` wins over the reset. If it is shorter than the window, it may bring only that part of the limit. */
  resetAfter(pause: number, time: number): void {
    this.resetAt = time + pause;
    this.refill = Math.min(1, pause / this.window);
  }

  /**
   * A quota that is used up has no slack for a request that arrived late, so the spread of the latency then counts as
   * transit time. A slow server's spread is mostly its own work, and counts only in part.
   */
  private updateTransit(latency: number, spent: boolean, time: number): void {
    const seen = this.latency;
    seen.fastest = Math.min(seen.fastest, latency);
    if (latency >= seen.slowest || time > seen.slowestAt + 2 * this.window) {
      seen.slowest = latency;
      seen.slowestAt = time;
    }
    if (spent) seen.spentAt = time;
    const spread = time < seen.spentAt + 2 * this.window ? seen.slowest - seen.fastest : 0;
    const longest = seen.fastest < TRANSIT_TIME ? LONGEST_TRANSIT_TIME : LONGEST_TRANSIT_TO_SLOW_SERVER;
    this.transit = Math.min(Math.max(spread, TRANSIT_TIME), longest);
  }
}
