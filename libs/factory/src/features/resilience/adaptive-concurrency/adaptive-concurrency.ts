import type { ClientScope } from '../../../call/client-scope.js';
import { type Continuation, continueWith } from '../../../call/continuation.js';
import type { FeatureState } from '../../../call/feature.js';
import { type RejectionEvent, rejectLocally } from '../../../call/rejection.js';
import type { HttpHandlerFn, HttpNext } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import type { CancelListener } from '../../../support/cancellation.js';
import { now } from '../../../support/clock.js';
import { StateTable } from '../../../support/state-table.js';
import { isUpstreamTimeout } from '../outcome.js';
import type { ResilienceStats } from '../resilience-stats.js';
import type { Ending, Flight } from './flight.js';
import type { Limit } from './limit.js';
import { OriginLoad } from './origin-load.js';
import type { SilentRoute } from './silent-routes.js';

const MAX_ORIGINS = 10_000;
const IDLE_TIME = 10_000;
/** The most requests that wait for one origin's limit, or for one route. */
const MAX_WAITING = 10_000;
/** How often a request that waits for a silent route looks whether it may go as a probe. */
const RECHECK = 1000;
const NOT_YET = new Error('The wait for a route goes on.');

/**
 * Limits the requests in flight to an origin that is seen to queue, and to a route that hangs. `gate` holds requests
 * back before they take a connection slot. `observe` comes after the slot, so that it times the origin alone.
 */
export class AdaptiveConcurrency implements FeatureState {
  private readonly origins: StateTable<OriginLoad>;
  private rejected = 0;

  constructor(
    slots: number,
    private readonly scope: ClientScope<RejectionEvent>,
  ) {
    this.origins = new StateTable(MAX_ORIGINS, IDLE_TIME, () => new OriginLoad(slots));
  }

  readonly gate: HttpHandlerFn = (request, next) => {
    const load = this.origins.entries.get(request.origin);
    if (load === undefined || (load.limit === undefined && load.silent === undefined)) return next(request);
    const route = load.blockingRoute(request, now());
    if (route === undefined) return this.passLimit(load, request, next);
    return this.waitForRoute(load, route, request).then(() => this.passLimit(load, request, next));
  };

  readonly observe: HttpHandlerFn = (request, next) => {
    if (request.cancellation.reason !== undefined) return next(request);
    const time = now();
    return new ObservedFlight(this.origins.use(request.origin, time), request, time).run(next);
  };

  /** Whether a request to `origin` would have to wait for its limit. */
  isFull(origin: string): boolean {
    const load = this.origins.entries.get(origin);
    return load?.limit !== undefined && load.reached(now()) !== undefined;
  }

  stats(): Pick<ResilienceStats, 'adaptiveConcurrency'> {
    const time = now();
    const origins: { origin: string; limit: number }[] = [];
    let queued = 0;
    for (const [origin, load] of this.origins.entries) {
      load.liftIfCalm(time);
      if (load.limit !== undefined) origins.push({ origin, limit: load.limit.max });
      queued += load.waiters.size + (load.silent?.waiting ?? 0);
    }
    return { adaptiveConcurrency: { origins, queued, rejected: this.rejected } };
  }

  private passLimit(load: OriginLoad, request: HttpRequest, next: HttpNext): Promise<HttpResponse> {
    const limit = load.reached(now());
    return limit === undefined || load.isExempt(request)
      ? next(request)
      : this.waitForLimit(load, limit, request, next);
  }

  private async waitForLimit(
    load: OriginLoad,
    limit: Limit,
    request: HttpRequest,
    next: HttpNext,
  ): Promise<HttpResponse> {
    const refuse = (): Error => {
      load.onRefusal(request);
      const reason = `requests are queueing at ${request.origin}, so "resilience.adaptiveConcurrency" allows ${limit.max} at once, and no place came free in time`;
      return this.refuse(request, reason, 'adaptiveConcurrency');
    };
    if (load.waiters.size >= MAX_WAITING) throw refuse();
    // A request that is sent too late for an answer only wastes the origin's work.
    const { remaining, cancellation } = request;
    const maxWait = Math.min(load.overloaded ? remaining / 2 : remaining, remaining - limit.latency * 1.5);
    await load.waiters.wait(cancellation, maxWait, refuse);
    load.admitted--;
    const sending = next(request);
    // A request that was cancelled meanwhile has not taken its place.
    load.admitWaiters(now());
    return sending;
  }

  private async waitForRoute(load: OriginLoad, first: SilentRoute, request: HttpRequest): Promise<void> {
    const giveUpAt = now() + request.remaining / 2;
    for (let route: SilentRoute | undefined = first; route !== undefined; route = load.blockingRoute(request, now())) {
      const left = giveUpAt - now();
      if (left < 1 || route.waiters.size >= MAX_WAITING) {
        const reason = `this route of ${request.origin} is not answering, so "resilience.adaptiveConcurrency" keeps the remaining connections for the other routes`;
        throw this.refuse(request, reason, 'route');
      }
      await route.waiters
        .wait(request.cancellation, Math.min(left, RECHECK), () => NOT_YET)
        .catch((error: unknown) => {
          if (error !== NOT_YET) throw error;
        });
    }
  }

  private refuse(request: HttpRequest, message: string, reason: 'adaptiveConcurrency' | 'route'): Error {
    this.rejected++;
    return rejectLocally(this.scope, request, 'QueueFull', message, undefined, reason);
  }
}

/** Reports a request's end once: when it settles, or when it is cancelled, since a handler further in may never settle. */
class ObservedFlight implements Flight, Continuation, CancelListener {
  previous: Flight | undefined = undefined;
  next: Flight | undefined = undefined;
  overtaken = false;
  route: string | undefined = undefined;
  private ended = false;

  constructor(
    private readonly load: OriginLoad,
    readonly request: HttpRequest,
    readonly startedAt: number,
  ) {}

  run(next: HttpNext): Promise<HttpResponse> {
    this.load.begin(this);
    this.request.cancellation.subscribe(this);
    return continueWith(next(this.request), this);
  }

  onResponse({ status }: HttpResponse): undefined {
    this.end(status < 500 && status !== 429 ? 'answer' : 'other');
  }

  onError(error: unknown): undefined {
    this.onCancel(error);
  }

  onCancel(reason: unknown): void {
    this.end(isUpstreamTimeout(this.request, reason) ? 'timeout' : 'other');
  }

  private end(ending: Ending): void {
    if (this.ended) return;
    this.ended = true;
    this.request.cancellation.unsubscribe(this);
    this.load.end(this, ending, now());
  }
}
