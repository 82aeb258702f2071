import type { Call } from '../../call/call.js';
import type { ClientScope } from '../../call/client-scope.js';
import type { HttpHandlerFn, HttpNext } from '../../message/http-handler.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';
import { OptionPath } from '../../options/option-path.js';
import { type AttemptPlan, attemptTimeoutOf, callPlan, clientPlan } from './attempt-plan.js';
import { AttemptTimeout } from './attempt-timeout/attempt-timeout.js';
import { CircuitBreaker } from './breaker/circuit-breaker.js';
import { ConcurrencyLimit } from './concurrency/concurrency-limit.js';
import { fallbackStep } from './fallback/fallback.js';
import { Totals } from './policy-report.js';
import { RateLimit } from './rate-limit/rate-limit.js';
import type { ResilienceSettings } from './resilience-options.js';
import type { ResilienceStats } from './resilience-stats.js';
import { hedge, isHedgeable } from './retry/hedging.js';
import type { ResendContext } from './retry/resend.js';
import { retry } from './retry/retry.js';
import { RetryBudget } from './retry/retry-budget.js';
import { retryRule } from './retry/retry-options.js';

export type { ResilienceStats };

type StepName = 'fallback' | 'concurrency' | 'retry' | 'rateLimit' | 'circuitBreaker' | 'attemptTimeout';

/** `retry` is retry or hedging. */
export type ResilienceSteps = Readonly<Record<StepName, HttpHandlerFn | undefined>>;

const STANDARD_RETRY = retryRule.read({}, new OptionPath(undefined));

/** One client's policies and their state. */
export class ResiliencePolicies {
  private readonly totals = new Totals();
  private readonly plan: AttemptPlan;
  private readonly callPlans = new WeakMap<Call, AttemptPlan>();
  private readonly resending: ResendContext;
  private readonly attemptTimeout: AttemptTimeout;
  private readonly breaker: CircuitBreaker | undefined;
  private readonly concurrency: ConcurrencyLimit | undefined;
  private readonly rateLimit: RateLimit | undefined;

  constructor(
    private readonly settings: ResilienceSettings | undefined,
    private readonly scope: ClientScope,
  ) {
    const { totals } = this;
    // Hedges, and the retries that a call asks for, need a budget even where the client has retry off.
    const { budget } = settings?.retry ?? STANDARD_RETRY;
    this.plan = clientPlan(settings);
    this.attemptTimeout = new AttemptTimeout(scope, totals);
    this.breaker = settings?.circuitBreaker && new CircuitBreaker(settings.circuitBreaker, scope);
    this.concurrency = settings?.concurrency && new ConcurrencyLimit(settings.concurrency, scope);
    this.rateLimit = settings?.rateLimit && new RateLimit(settings.rateLimit, scope);
    this.resending = {
      scope,
      totals,
      budget: budget && new RetryBudget(budget, totals),
      openFor: (origin) => this.breaker?.openFor(origin) ?? 0,
    };
  }

  /** With `overridable`, the steps (on the same state) also obey `call.options.resilience`, even where the client has them off. */
  steps(overridable: boolean): ResilienceSteps {
    const { plan, settings } = this;
    const resends = plan.retry !== undefined || plan.hedging !== undefined;
    const timesOut = plan.attemptTimeout === true ? resends : plan.attemptTimeout !== false;
    const resend: HttpHandlerFn = (request, next) => this.resend(request, next, plan);
    const limitTime: HttpHandlerFn = (request, next) => this.limitTime(request, next, plan);
    return {
      fallback: settings?.fallback && fallbackStep(settings.fallback, this.scope, this.totals),
      concurrency: this.concurrency?.step,
      retry: resends ? resend : undefined,
      rateLimit: this.rateLimit?.step,
      circuitBreaker: this.breaker?.step,
      attemptTimeout: timesOut ? limitTime : undefined,
      ...(overridable && {
        retry: async (request, next) => this.resend(request, next, this.planOf(request.call)),
        attemptTimeout: async (request, next) => this.limitTime(request, next, this.planOf(request.call)),
      }),
    };
  }

  /** Whether the origin's breaker would refuse a request now. */
  isOpen(origin: string): boolean {
    return this.breaker?.isOpen(origin) ?? false;
  }

  stats(): ResilienceStats | undefined {
    if (this.settings === undefined) return undefined;
    const { retries, hedges, budgetRefusals, attemptTimeouts, fallbacks } = this.totals;
    return {
      retries,
      hedges,
      budgetRefusals,
      attemptTimeouts,
      fallbacks,
      breakers: this.breaker?.stats() ?? [],
      ...(this.concurrency && { concurrency: this.concurrency.stats() }),
      ...(this.rateLimit && { rateLimit: this.rateLimit.stats() }),
    };
  }

  /** Drops timers. Called whenever a retired client has no call; the client may be used again afterwards. */
  releaseIdle(): void {
    this.rateLimit?.store?.releaseIdle();
  }

  private resend(request: HttpRequest, next: HttpNext, plan: AttemptPlan): Promise<HttpResponse> {
    this.resending.budget?.deposit();
    if (plan.hedging !== undefined && isHedgeable(request))
      return hedge(request, next, plan.hedging, plan.retry ?? STANDARD_RETRY, this.resending);
    return plan.retry === undefined ? next(request) : retry(request, next, plan.retry, this.resending);
  }

  private limitTime(request: HttpRequest, next: HttpNext, plan: AttemptPlan): Promise<HttpResponse> {
    const timeout = attemptTimeoutOf(request, plan);
    return timeout === undefined ? next(request) : this.attemptTimeout.run(request, next, timeout);
  }

  /** Throws the call's `InvalidRequest`. */
  private planOf(call: Call): AttemptPlan {
    const { resilience } = call.options;
    if (resilience === undefined) return this.plan;
    try {
      const plan = this.callPlans.get(call) ?? callPlan(this.plan, resilience);
      this.callPlans.set(call, plan);
      return plan;
    } catch (error) {
      throw call.refuse(error);
    }
  }
}
