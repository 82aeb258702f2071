import type { Attempt } from '../../../call/attempts.js';
import { callOf } from '../../../call/call.js';
import { type Continuation, continueWith, type Replacement } from '../../../call/continuation.js';
import { untilCancelled } from '../../../call/settlement.js';
import type { HttpNext } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import { isBudgetStatus, isBudgetTimeout, isHasty, timeAllowed } from '../haste/haste.js';
import {
  answered,
  type AttemptOutcome,
  failed,
  isUpstreamTimeout,
  type OutcomePredicate,
  runPredicate,
  unwrap,
} from '../outcome.js';
import { type Verdict, verdictOn, verdictOnStatus } from '../verdict.js';
import type { AdmittedAttempt, Circuit, Entry } from './circuit.js';

/** Lets one attempt through a circuit, and reports how it ended. */
export class BreakerPermit implements AdmittedAttempt, Continuation {
  readonly generation: number;
  timedOut = false;
  delivered = true;
  failedWithin = Infinity;
  private readonly hasty: boolean;
  private readonly earlier: Attempt | undefined;

  constructor(
    private readonly circuit: Circuit,
    readonly request: HttpRequest,
    readonly entry: Entry,
    readonly startedAt: number,
    private readonly isFailure: OutcomePredicate | undefined,
  ) {
    this.generation = circuit.generation;
    this.hasty = isHasty(request);
    this.earlier = callOf(request).attempts.last;
  }

  run(next: HttpNext): Promise<HttpResponse> {
    const { request } = this;
    // A probe must end on cancellation, or a handler that never settles would hold back the next one.
    return continueWith(this.entry === 'probe' ? untilCancelled(request, next) : next(request), this);
  }

  onResponse(response: HttpResponse): Replacement {
    const { request, isFailure } = this;
    const excused = isBudgetStatus(request, response.status) && this.onBudgetFailure();
    if (isFailure !== undefined && !excused) return this.classify(isFailure, answered(request, response));
    this.leave(excused ? 'ignored' : verdictOnStatus(response.status));
    return undefined;
  }

  onError(error: unknown): Replacement {
    const outcome = this.outcomeOf(error);
    if (this.isFailure !== undefined && outcome !== undefined) return this.classify(this.isFailure, outcome);
    this.leave(verdictOn(outcome));
    return undefined;
  }

  private outcomeOf(error: unknown): AttemptOutcome | undefined {
    const outcome = failed(this.request, error);
    const tries = callOf(this.request).attempts.since(this.earlier);
    this.delivered = tries.some(({ delivered }) => delivered);
    this.timedOut = outcome?.error?.code === 'Timeout';
    if (isBudgetTimeout(this.request, error, this.hasty) && this.onBudgetFailure()) return undefined;
    // A timeout in the connection queue or in a handler is not a failure of the origin.
    return this.timedOut && (tries.length === 0 || !isUpstreamTimeout(this.request, error)) ? undefined : outcome;
  }

  /** Notes a failure that the budget may have caused. Returns whether the caller was hasty, so that it does not count. */
  private onBudgetFailure(): boolean {
    const { request, startedAt } = this;
    this.failedWithin = timeAllowed(request, startedAt);
    // A caller with more time may have joined a shared request since it was sent.
    return callOf(request).lifetime.parent === undefined ? this.hasty : isHasty(request, startedAt);
  }

  private async classify(isFailure: OutcomePredicate, outcome: AttemptOutcome): Promise<HttpResponse> {
    try {
      const answer = (await runPredicate(isFailure, outcome)) ?? undefined;
      if (answer === undefined) this.leave(verdictOn(outcome));
      else this.leave(answer ? 'failure' : 'success');
    } catch (error) {
      // A timeout cancels the wait for an async predicate. The attempt must still count, so the standard rule applies.
      this.leave(error === this.request.cancellation.reason ? verdictOn(outcome) : 'ignored');
      throw error;
    }
    return unwrap(outcome);
  }

  private leave(verdict: Verdict): void {
    this.circuit.leave(this, verdict);
  }
}
