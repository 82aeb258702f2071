/** How long requests wait for the answer to a probe, so that a slow probe does not hold the others back. */
const PROBE_WAIT = 500;
const LONGEST_JITTER = 1000;
/** The rate grows by a factor of e in the ramp's growth time. The first gap is that time divided by this. */
const FIRST_GAP_DIVISOR = 4;
const LONGEST_GROWTH_TIME = 1000;
/** The longest time over which a window's whole quota is spread. */
const LONGEST_SPREAD = 500;
/** How late a timer may be, in milliseconds, before the requests that were due meanwhile are put off. */
const TIMER_SLACK = 5;

/**
 * Keeps waiting requests from going as a herd. At the start, and after each pause or reset, a probe goes first and
 * learns the quota. The others follow at a rate that grows exponentially, so that a refusal stops most of them in time.
 */
export class Ramp {
  /** Grows with each restart, so that the answer to an earlier request does not count as a probe's. */
  round = 0;
  /** The milliseconds that the last refusal took to come back. */
  refusalLatency = 0;
  /** The requests that may go before one of them is answered. */
  private probes = 1;
  private probeDeadline = 0;
  private nextAt = 0;
  /** The length of the stop that the waiting requests come from; 0 if there was none. */
  private stop = 0;
  /** The stops since the queue was last empty. */
  private stops = 0;
  private released = 0;

  /** After a stop of `length` milliseconds that ended at `endedAt`. */
  restart(probes: number, endedAt: number, length: number, time: number): void {
    this.round++;
    this.probes = this.probes > 0 ? Math.min(this.probes, probes) : probes;
    if (length === 0 || time > endedAt + length) return;
    if (this.stops === 0 || this.released > 0) this.stops++;
    this.stop = length;
    this.released = 0;
    // The jitter keeps the replicas that share a quota from probing at the same moment.
    this.nextAt = Math.max(this.nextAt, endedAt + Math.random() * Math.min(length / 10, LONGEST_JITTER));
  }

  /** Milliseconds until the next request may go. */
  waitFor(time: number): number {
    if (this.probes <= 0 && time >= this.probeDeadline) this.probes = Infinity;
    return Math.max(0, this.nextAt - time, this.probes > 0 ? 0 : this.probeDeadline - time);
  }

  /** A request goes. `waiting` others are behind it, and the tightest quota has room for `left` more in its `window`. */
  release(time: number, waiting: number, left: number, window: number): void {
    if (--this.probes === 0) this.probeDeadline = time + PROBE_WAIT;
    if (waiting === 0) {
      this.onIdle();
      return;
    }
    const gap = this.growthTime(waiting, left, window) / (this.released++ + FIRST_GAP_DIVISOR);
    this.nextAt = gap === 0 ? 0 : Math.max(this.nextAt, time - (this.released > 1 ? TIMER_SLACK : 0)) + gap;
  }

  /** A request of this round has ended, or will not be sent after all. */
  onEnd(round: number, sent: boolean): void {
    if (round === this.round) this.probes = sent ? Infinity : Math.max(0, this.probes) + 1;
  }

  /** No request is waiting. The ramp is over, unless more may yet queue behind its probe. */
  onIdle(): void {
    if (this.probes === Infinity) this.stop = this.stops = this.released = 0;
  }

  // A backlog that outlasts the quota goes faster: servers round the reset up, so time spent here is lost to each window.
  private growthTime(waiting: number, left: number, window: number): number {
    if (waiting <= left) {
      // With no count to go by, only a refusal stops the ramp, so the rate must not outgrow the time that one takes.
      const least = left === Infinity && this.stop > 0 ? this.refusalLatency : 0;
      return Math.min(Math.max(this.stop / (this.stops > 1 ? 15 : 5), least), LONGEST_GROWTH_TIME);
    }
    return Math.min(window / 10, LONGEST_SPREAD) / Math.log(2 + (this.released + left) / FIRST_GAP_DIVISOR);
  }
}
