import type { ClientScope } from '../../../call/client-scope.js';
import { onOutcome } from '../../../call/continuation.js';
import type { FeatureState } from '../../../call/feature.js';
import { type RejectionEvent, rejectLocally } from '../../../call/rejection.js';
import type { HttpHandlerFn, HttpNext } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import { now } from '../../../support/clock.js';
import { RollingCount } from '../../../support/rolling-count.js';
import { StateTable } from '../../../support/state-table.js';
import { isBudgetStatus, isHasty } from '../haste/haste.js';
import type { ResilienceStats } from '../resilience-stats.js';
import { routeOf } from '../route.js';
import { Shedding, WINDOW } from './shedding.js';

const MAX_ORIGINS = 1000;
/** The `retryAfter` of a refusal. It is an estimate, since the end of the overload is unknown. */
const RETRY_AFTER = 1000;

/** While an origin sheds most of its load with 503, sends it about twice what it accepts and refuses the rest. */
export class Throttle implements FeatureState {
  private readonly origins = new StateTable(MAX_ORIGINS, WINDOW, () => new Shedding(this.accepted.total(now()), now()));
  /** The last second's other answers. They are counted over all origins, so that a sound origin needs no state. */
  private readonly accepted = new RollingCount(1000);
  private rejected = 0;
  /** A client that has only ever had 503s is facing an outage, which is left to the breaker. */
  private served = false;

  constructor(private readonly scope: ClientScope<RejectionEvent>) {}

  readonly step: HttpHandlerFn = (request, next) => {
    const shedding = this.sheddingAt(request.origin);
    if (shedding !== undefined) return this.admit(shedding, request, next);
    const hasty = isHasty(request);
    return onOutcome(next(request), (response) => this.record(request, response, hasty));
  };

  /** Whether this request would be refused now if it went to `origin`. */
  refuses(request: HttpRequest, origin: string): boolean {
    return this.sheddingAt(origin)?.refuses(routeOf(request), request.attempt > 1 || isHasty(request), now()) === true;
  }

  stats(): Pick<ResilienceStats, 'throttle'> {
    const time = now();
    this.origins.sweep(time);
    const throttled = [...this.origins.entries].filter(([, { throttling }]) => throttling);
    const origins = throttled.map(([origin, shedding]) => ({ origin, rate: Math.round(shedding.rate(time)) }));
    return { throttle: { origins, rejected: this.rejected } };
  }

  private sheddingAt(origin: string): Shedding | undefined {
    const { entries } = this.origins;
    const shedding = entries.size === 0 ? undefined : entries.get(origin);
    if (shedding === undefined || now() - shedding.usedAt <= WINDOW) return shedding;
    entries.delete(origin);
    return undefined;
  }

  private async admit(shedding: Shedding, request: HttpRequest, next: HttpNext): Promise<HttpResponse> {
    const time = now();
    const route = routeOf(request);
    const hasty = isHasty(request);
    // Like a retry, a hasty request gets only what first attempts leave.
    const retry = request.attempt > 1 || hasty;
    if (shedding.refuses(route, retry, time)) {
      shedding.onRefusal(retry, time);
      this.rejected++;
      const sent = shedding.throttling ? `about ${Math.round(shedding.rate(time))} requests a second` : 'few retries';
      const reason = `${request.origin} is shedding load with 503, so "resilience.throttle" sends it ${sent}`;
      throw rejectLocally(this.scope, request, 'CircuitOpen', reason, RETRY_AFTER, 'throttle');
    }
    const counted = shedding.onSend(route, retry, time);
    let response: HttpResponse;
    try {
      response = await next(request);
    } finally {
      if (counted) shedding.pending--;
    }
    this.record(request, response, hasty, route);
    return response;
  }

  private record(request: HttpRequest, response: HttpResponse, hasty: boolean, route?: string): undefined {
    if (hasty && isBudgetStatus(request, response.status)) return;
    const time = now();
    if (response.status !== 503) {
      this.served = true;
      this.accepted.add(time);
      this.sheddingAt(request.origin)?.onAnswer(route ?? routeOf(request), true, request.attempt > 1, time);
    } else if (this.served) {
      const shedding = this.origins.use(request.origin, time);
      shedding.onAnswer(route ?? routeOf(request), false, request.attempt > 1, time);
      shedding.startIfOverloaded(time);
    }
  }
}
