import { callOf } from '../../../call/call.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { Linked } from '../../../support/linked-list.js';
import { policiesOf } from '../resilience-options.js';

/** Latency is judged against this much time at most, so that a patient call does not let a queue grow without end. */
const LONGEST_BUDGET = 10_000;

/** An answer is a response that took the origin some work: not a 429, and not a 5xx. */
export type Ending = 'answer' | 'timeout' | 'other';

/** One request between getting its connection slot and its end. */
export interface Flight extends Linked<Flight> {
  readonly request: HttpRequest;
  readonly startedAt: number;
  /** Whether a request that was sent later has been answered, which shows that this one is not waiting in a common queue. */
  overtaken: boolean;
  /** Set once it is counted for its route. */
  route: string | undefined;
}

/** The milliseconds that a request has for its answer. */
export function budgetOf(request: HttpRequest): number {
  const { attemptTimeout } = policiesOf(request);
  const limit = typeof attemptTimeout === 'number' ? attemptTimeout : Infinity;
  return Math.min(callOf(request).settings.timeout, limit, LONGEST_BUDGET);
}
