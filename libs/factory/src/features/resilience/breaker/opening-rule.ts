import type { HttpRequest } from '../../../message/http-request.js';

/** An attempt that a circuit let through, as its rule sees it. */
export interface CountedAttempt {
  readonly request: HttpRequest;
  readonly startedAt: number;
  /** Whether it ended in a timeout. */
  readonly timedOut: boolean;
  /** Whether it reached the server, so that a failure may be its route's alone. */
  readonly delivered: boolean;
}

/** Decides when one origin's breaker opens. */
export interface OpeningRule {
  /** Whether the origin fails often even when it is up, so that one failed probe says little. */
  readonly flaky: boolean;
  /** Returns whether the breaker should open. */
  onSuccess(attempt: CountedAttempt, time: number): boolean;
  /** Returns whether the breaker should open. `inFlight` counts the origin's other attempts. */
  onFailure(attempt: CountedAttempt, time: number, inFlight: number): boolean;
  /** The success of this attempt has closed the breaker. */
  onRecovery(attempt: CountedAttempt, time: number): void;
  /** Whether the failures that opened the breaker say nothing about this request. */
  spares(request: HttpRequest): boolean;
}
