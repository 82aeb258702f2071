import type { HttpRequest } from '../../../message/http-request.js';
import { routeOf } from '../route.js';
import type { CountedAttempt, OpeningRule } from './opening-rule.js';

/** A run of failures is an outage when the origin's usual failure rate gives it less than this chance. */
const CHANCE = 1e-6;
const MIN_RUN = 10;
/** Successes and failures that are assumed at the start. They make the first run that opens a breaker 20 long. */
const PRIOR = 5;
/** The usual failure rate is taken over about this many attempts. */
const HISTORY = 200;
/** Retries ride out a shorter break in service, so opening for it would only add failures. */
const MIN_DURATION = 500;
/**
 * Requests that fail together may share one cause that has passed, such as a restart. So a run needs this many calls
 * that began this much later. It also keeps the breaker closed while a batch's workers are all waiting to retry.
 */
const WITNESSES = { calls: 3, after: 150 };
/** An origin that recovered from a run within this time is given longer for the next, for `MEMORY` milliseconds. */
const SHORT_RUN = 2000;
const MEMORY = 10_000;
/** Failures on more routes than this are the whole origin's. */
const MAX_ROUTES = 8;

/** The standard rule. It opens a breaker only when nothing succeeds, so a partial failure never becomes a total one. */
export class OutageRule implements OpeningRule {
  private successes = 0;
  private failures = 0;
  /** When the newest attempt that has succeeded began. */
  private provenAt = -Infinity;
  private run = 0;
  private runSince = 0;
  private witnesses = 0;
  /** The routes that the run has failed on. `undefined` if it concerns the whole origin. */
  private routes: Set<string> | undefined = undefined;
  private lastShortRun = { duration: 0, endedAt: -Infinity };

  get flaky(): boolean {
    return this.failures > this.successes / 2;
  }

  onSuccess({ startedAt }: CountedAttempt, time: number): boolean {
    if (startedAt > this.provenAt) this.provenAt = startedAt;
    if (this.run > 0) this.endRun(time);
    if (++this.successes + this.failures > HISTORY) {
      this.successes /= 2;
      this.failures /= 2;
    }
    return false;
  }

  onFailure(attempt: CountedAttempt, time: number, inFlight: number): boolean {
    const { request, startedAt, timedOut, delivered } = attempt;
    // A later attempt has succeeded, so the origin was up.
    if (startedAt < this.provenAt) return false;
    if (this.run++ === 0) {
      this.runSince = timedOut ? startedAt : time;
      this.witnesses = 0;
      this.routes = new Set();
    }
    if ((timedOut || request.attempt === 1) && startedAt >= this.runSince + WITNESSES.after) this.witnesses++;
    if (!delivered || (this.routes?.add(routeOf(request)).size ?? 0) > MAX_ROUTES) this.routes = undefined;
    const usual = (this.failures + PRIOR) / (this.successes + this.failures + 2 * PRIOR);
    if (this.run < MIN_RUN || usual ** this.run > CHANCE) return false;
    // A failure often comes sooner than an answer, so the attempts in flight may be the successes.
    if (!timedOut && this.run <= inFlight) return false;
    const neverUp = this.provenAt === -Infinity && inFlight === 0;
    return neverUp || (this.witnesses >= WITNESSES.calls && time - this.runSince >= this.minDuration(time));
  }

  onRecovery(attempt: CountedAttempt, time: number): void {
    this.onSuccess(attempt, time);
  }

  spares(request: HttpRequest): boolean {
    return this.routes !== undefined && !this.routes.has(routeOf(request));
  }

  private minDuration(time: number): number {
    const { duration, endedAt } = this.lastShortRun;
    return Math.max(MIN_DURATION, time - endedAt < MEMORY ? duration * 1.5 : 0);
  }

  private endRun(time: number): void {
    const duration = time - this.runSince;
    if (duration < SHORT_RUN && duration * 1.5 > MIN_DURATION) this.lastShortRun = { duration, endedAt: time };
    this.failures += this.run;
    this.run = 0;
    this.routes = undefined;
  }
}
