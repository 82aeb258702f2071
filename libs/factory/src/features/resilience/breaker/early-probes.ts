/** Early probes are at least `min` apart, more while a request is `unanswered`, and `share` of the outage so far. */
const PROBE_PAUSE = { min: 50, unanswered: 500, share: 0.05 };
/**
 * The refusals for each early probe, which keep probes to a small share of the calls. A client is `busy` if it has that
 * many within `busyWithin`: the attempts that opened its breaker were then a small share, and leave room for more probes.
 */
const REFUSALS = { usual: 20, flaky: 5, busy: 8, busyWithin: 500 };
/** A break that has lasted this long is no mistake, so a busy client gets no more probes than another. */
const CONFIRMED = 3000;

/** The first probe comes this soon, for a client with few calls. */
const FIRST_PROBE = 1000;

/** Says when a request may test an origin during a break, so that a short outage is not made a long one. */
export class EarlyProbes {
  private probedAt: number;
  /** Since the last probe. It is below zero after a probe that came before its refusals. */
  private refusals = 0;

  constructor(private readonly outageSince: number) {
    this.probedAt = outageSince;
  }

  onRefusal(): void {
    this.refusals++;
  }

  onProbe(time: number): void {
    this.refusals = this.probedAt === this.outageSince ? Math.min(0, this.refusals - REFUSALS.usual) : 0;
    this.probedAt = time;
  }

  isDue(flaky: boolean, unanswered: boolean, time: number): boolean {
    const pause = time - this.probedAt;
    const least = unanswered ? PROBE_PAUSE.unanswered : PROBE_PAUSE.min;
    if (pause < Math.max(least, (time - this.outageSince) * PROBE_PAUSE.share)) return false;
    if (this.refusals >= (flaky ? REFUSALS.flaky : REFUSALS.usual)) return true;
    // The first refusals include the retries that were waiting, so they do not show the rate of calls.
    if (this.probedAt === this.outageSince) return pause >= FIRST_PROBE;
    return time - this.outageSince < CONFIRMED && pause <= REFUSALS.busyWithin && this.refusals >= REFUSALS.busy;
  }
}
