import type { ClientScope } from '../../../call/client-scope.js';
import { isReplayable } from '../../../message/body/payload.js';
import type { HttpRequest } from '../../../message/http-request.js';
import { isIdempotent } from '../../../message/idempotency.js';
import { ask, type AttemptOutcome, isTransient } from '../outcome.js';
import type { Totals } from '../policy-report.js';
import { retryAfter } from './retry-after.js';
import type { RetryBudget } from './retry-budget.js';
import type { RetrySettings } from './retry-options.js';

const SKIP_BACKOFF = Symbol.for('nestjs-http-client-factory.skipBackoff');

/** What retry and hedging share in one client. */
export interface ResendContext {
  readonly scope: ClientScope;
  readonly totals: Totals;
  readonly budget: RetryBudget | undefined;
  /** The milliseconds for which an origin's breaker is sure to stay open. */
  openFor(origin: string): number;
}

/** Whether the request may be sent again even if a server has seen it. */
export function isRepeatable(request: HttpRequest): boolean {
  return isIdempotent(request) && isReplayable(request.payload);
}

export async function wantsAnother({ shouldRetry }: RetrySettings, outcome: AttemptOutcome): Promise<boolean> {
  return (shouldRetry && (await ask(shouldRetry, outcome))) ?? isTransient(outcome);
}

/** The wait after `outcome`: what the server asks for, or else `backoff`. `undefined` if the call cannot wait that long. */
export function waitAfter(outcome: AttemptOutcome, backoff: number, { maxDelay }: RetrySettings): number | undefined {
  // A server that names no time in the future still gets the backoff, not a tight loop.
  const asked = (outcome.response && retryAfter(outcome.response.headers)) ?? 0;
  const wait = asked > 0 ? asked : backoff;
  return wait > maxDelay || wait >= outcome.request.call.remaining ? undefined : wait;
}

/** Whether the test kit has asked that waits between attempts take no time. */
export function skipsWaits(request: HttpRequest): boolean {
  return request.context[SKIP_BACKOFF] === true;
}
