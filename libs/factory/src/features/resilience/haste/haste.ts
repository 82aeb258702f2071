import { ORDINARY_WAIT } from '../../../call/budget.js';
import { callOf, CallSlot } from '../../../call/call.js';
import { onOutcome } from '../../../call/continuation.js';
import { InboundContext } from '../../../call/inbound-context.js';
import { HttpTimeoutException } from '../../../errors/failure-exceptions.js';
import type { HttpHandlerFn } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import { now } from '../../../support/clock.js';
import { StateTable } from '../../../support/state-table.js';
import { sentDeadline } from '../../propagation/deadline-header.js';
import { isTransientStatus } from '../outcome.js';
import { policiesOf } from '../resilience-options.js';
import { AnswerTimes } from './answer-times.js';

const MAX_ORIGINS = 10_000;
const IDLE_TIME = 600_000;
/** A budget that leaves this share of the call's own `timeout` is not what makes the call time out. */
export const NEARLY_ALL = 0.75;
/** No attempt is taken to finish in fewer milliseconds. */
const QUICKEST_ATTEMPT = 5;

/** For a call under a budget, or one that such calls may wait for: the answer times of the upstream that it is sent to. */
const upstreamTimes = new CallSlot<AnswerTimes>();
/** For a call under a budget: how long its last failing response took. */
const failureTime = new CallSlot<number>();

/**
 * The step that times each upstream's answers, so that the policies can tell a hasty caller from an upstream that
 * hangs. It comes before the choice of an endpoint, so that each endpoint is held to the pace of its whole service.
 */
export function answerTimer(): HttpHandlerFn {
  const origins = new StateTable(MAX_ORIGINS, IDLE_TIME, () => new AnswerTimes());
  return (request, next) => {
    if (!InboundContext.hasBudgets) return next(request);
    const startedAt = now();
    const times = origins.use(request.origin, startedAt);
    const call = callOf(request);
    const budgeted = call.lifetime.budget !== undefined;
    if (budgeted || call.lifetime.parent !== undefined) upstreamTimes.set(call, times);
    return onOutcome(next(request), ({ status }): undefined => {
      const time = now();
      if (!isTransientStatus(status)) times.onAnswer(time - startedAt, timeAllowed(request, startedAt), time);
      else if (budgeted) failureTime.set(call, time - startedAt);
    });
  };
}

/** The milliseconds that a request had at `since`. Callers with short budgets who join a shared request do not add up. */
export function timeAllowed(request: HttpRequest, since: number): number {
  const { budget, startedAt } = callOf(request).lifetime;
  return Math.min(request.cancellation.deadline - since, (budget?.deadline ?? Infinity) - startedAt);
}

/** Whether a budget leaves this request too little time for a timeout to be the upstream's fault. `since` is now by default. */
export function isHasty(request: HttpRequest, since?: number): boolean {
  const call = callOf(request);
  if (call.lifetime.budget === undefined) return false;
  const { attemptTimeout } = policiesOf(request);
  const own = typeof attemptTimeout === 'number' ? attemptTimeout : Infinity;
  const fair = upstreamTimes.get(call)?.fairWait ?? ORDINARY_WAIT;
  return timeAllowed(request, since ?? now()) < Math.min(fair, own, call.settings.timeout * NEARLY_ALL);
}

/** Whether a caller who has waited this many milliseconds for a detached request has given its upstream a fair time. */
export function isFairWait(detached: HttpRequest, waited: number): boolean {
  return waited >= (upstreamTimes.get(detached.call)?.fairWait ?? ORDINARY_WAIT);
}

/** Whether this is a timeout that might not have come with a larger budget. */
export function isBudgetTimeout(request: HttpRequest, error: unknown, hasty: boolean): boolean {
  if (!(error instanceof HttpTimeoutException) || callOf(request).lifetime.budget === undefined) return false;
  // A hasty request cannot reach its `attemptTimeout`, so a handler has worked this limit out from the time left.
  return error.phase === 'total' || (hasty && error.phase === 'attempt');
}

/**
 * Whether the next service may have given this status because of the budget that it was sent: it ran out of time, or
 * had too little to wait in a queue.
 */
export function isBudgetStatus(request: HttpRequest, status: number): boolean {
  if (status !== 504 && status !== 503 && status !== 408) return false;
  const call = callOf(request);
  return call.lifetime.budget !== undefined && !request.foreign && sentDeadline.get(call) === true;
}

/** Whether another attempt that starts after `wait` ms can be answered within the call's budget, if it has one. */
export function canFinish(request: HttpRequest, wait: number): boolean {
  const call = callOf(request);
  if (call.lifetime.budget === undefined) return true;
  const needed = upstreamTimes.get(call)?.quickAnswer ?? failureTime.get(call) ?? 0;
  return request.remaining - wait >= Math.max(needed, QUICKEST_ATTEMPT);
}
