import type { ClientScope } from '../../../call/client-scope.js';
import type { FeatureState } from '../../../call/feature.js';
import type { HttpHandlerFn } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { CircuitBreaker } from '../breaker/circuit-breaker.js';
import type { ResilienceEvent } from '../resilience-events.js';
import { policiesOf, type ResilienceSettings } from '../resilience-options.js';
import type { ResilienceStats } from '../resilience-stats.js';
import { BackedUpRequest, needsBackup } from './backup.js';
import { BackupHistory } from './backup-history.js';
import { HedgedRequest, isHedgeable } from './hedging.js';
import type { ResendContext } from './resend.js';
import { retry } from './retry.js';
import { RetryBudget } from './retry-budget.js';
import { STANDARD_RETRY } from './retry-options.js';

/** Sends a request again, by hedging where that applies and by retry otherwise. The two share one budget. */
export class RetryPolicy implements ResendContext, FeatureState {
  readonly totals = { retries: 0, hedges: 0 };
  readonly budget: RetryBudget | undefined;
  private readonly backups = new BackupHistory();

  constructor(
    private readonly client: ResilienceSettings | undefined,
    readonly scope: ClientScope<ResilienceEvent>,
    private readonly breaker: CircuitBreaker | undefined,
  ) {
    // Hedges, and the retries that a call asks for, need a budget even where the client has retry off.
    const { budget } = client?.retry ?? STANDARD_RETRY;
    this.budget = budget && new RetryBudget(budget);
  }

  readonly step: HttpHandlerFn = (request, next) => {
    const policies = policiesOf(request);
    if ((policies.retry ?? this.client?.retry ?? this.client?.hedging) === undefined) return next(request);
    this.budget?.deposit();
    if (policies.hedging !== undefined && isHedgeable(request))
      return new HedgedRequest(request, next, policies.hedging, policies.retry ?? STANDARD_RETRY, this).run();
    if (policies.retry === undefined) return next(request);
    const backup = needsBackup(request, policies)
      ? new BackedUpRequest(request, next, policies.retry, this, this.backups)
      : undefined;
    return retry(request, next, policies.retry, this, backup);
  };

  openFor(request: HttpRequest): number {
    return this.breaker?.openFor(request) ?? 0;
  }

  stats(): Pick<ResilienceStats, 'retries' | 'hedges' | 'budgetRefusals'> {
    return { ...this.totals, budgetRefusals: this.budget?.refusals ?? 0 };
  }
}
