import type { Announcement } from './announcement.js';
import { Quota } from './quota.js';
import type { Ramp } from './ramp.js';
import { type Sent, Traffic } from './traffic.js';

const MAX_QUOTAS = 8;
const USUAL_WINDOW = 1000;
/** The pause after a 429 that names no time. It doubles while the server keeps refusing. */
const DEFAULT_PAUSE = 1000;
const LONGEST_DEFAULT_PAUSE = 30_000;

/** What a server allows one partition: its quotas, and the pause after a refusal. It restarts the ramp when either ends. */
export class QuotaTracker {
  readonly traffic = new Traffic();
  /** How many pauses have begun. */
  pauses = 0;
  private readonly quotas = new Map<string, Quota>();
  private pausedUntil = 0;
  /** The pause's length in milliseconds; 0 once it has ended. */
  private pause = 0;
  private defaultPause = DEFAULT_PAUSE;
  /** The number of the last request that was sent before the latest pause. */
  private sentBeforePause = 0;

  constructor(private readonly ramp: Ramp) {}

  /** The least that a request with `ahead` others before it must wait, in milliseconds. */
  waitFor(ahead: number, time: number): number {
    let wait = Math.max(0, this.pausedUntil - time);
    for (const quota of this.quotas.values()) wait = Math.max(wait, quota.waitFor(ahead, time));
    return wait;
  }

  /** The room and the window of the quota that has the least room. */
  tightest(time: number): { room: number; window: number } {
    let tightest = { room: Infinity, window: 0 };
    for (const quota of this.quotas.values()) {
      const room = quota.room(time);
      if (room < tightest.room) tightest = { room, window: quota.window };
    }
    return tightest;
  }

  isPaused(time: number): boolean {
    return time < this.pausedUntil;
  }

  /** Ends the pause and the windows whose time is up. */
  advance(time: number): void {
    if (this.isPaused(time)) return;
    for (const quota of this.quotas.values()) {
      if (time < quota.resetAt) continue;
      // A sliding window frees less than its limit at the reset, so only what was left is sure to be there.
      const room = quota.room(time);
      this.ramp.restart(Math.max(1, room), quota.resetAt, quota.left > 0 ? 0 : quota.reset, time);
      quota.renew(time);
    }
    if (this.pause > 0) this.ramp.restart(1, this.pausedUntil, this.pause, time);
    this.pause = 0;
  }

  send(time: number): Sent {
    let window = USUAL_WINDOW;
    for (const quota of this.quotas.values()) {
      quota.left--;
      window = Math.max(window, quota.window);
    }
    return this.traffic.send(time, window);
  }

  end(sent: Sent, announcement: Announcement | undefined, time: number): void {
    this.traffic.inFlight--;
    if (announcement === undefined) {
      // The server may not have counted this request, and with no quota left no response could correct the count.
      for (const quota of this.quotas.values()) if (quota.counts(sent)) quota.left++;
      return;
    }
    const { readings, refused } = announcement;
    for (const reading of readings) this.quotaNamed(reading.name)?.update(reading, sent, time);
    if (refused) {
      this.onRefusal(sent, announcement, time);
      return;
    }
    if (sent.number > this.sentBeforePause) this.defaultPause = DEFAULT_PAUSE;
    for (const [name, quota] of this.quotas) {
      if (!quota.counts(sent) || readings.some((reading) => reading.name === name)) continue;
      // The response does not name this quota, so its route is not counted there, or the quota is gone.
      if (quota.assumed) this.quotas.delete(name);
      else quota.left++;
    }
  }

  private onRefusal({ number, time: sentAt }: Sent, { readings, retryAfter }: Announcement, time: number): void {
    const resets = readings.map(({ remaining, reset = 0 }) => (remaining === 0 ? reset : 0));
    const stated = retryAfter ?? Math.max(0, ...resets);
    const isNew = number > this.sentBeforePause;
    // The other requests that were in flight when a pause began are refused for the same reason.
    if (stated === 0 && !isNew) return;
    const pause = stated || this.defaultPause;
    if (stated === 0) this.defaultPause = Math.min(2 * pause, LONGEST_DEFAULT_PAUSE);
    if (!this.isPaused(time)) this.pauses++;
    this.ramp.refusalLatency = time - sentAt;
    this.sentBeforePause = this.traffic.sent;
    this.pause = Math.max(this.pause, pause);
    this.pausedUntil = Math.max(this.pausedUntil, time + pause);
    for (const [name, quota] of this.quotas) {
      quota.markShared(time);
      if (readings.some((reading) => reading.name === name && reading.remaining === 0))
        quota.resetAfter(this.pausedUntil - time, time);
    }
  }

  private quotaNamed(name: string): Quota | undefined {
    if (!this.quotas.has(name) && this.quotas.size < MAX_QUOTAS) this.quotas.set(name, new Quota(this.traffic));
    return this.quotas.get(name);
  }
}
