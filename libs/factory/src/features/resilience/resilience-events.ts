import type { RejectionEvent } from '../../call/rejection.js';
import type { HttpRequestError } from '../../errors/http-request-error.js';
import type { HttpRequest } from '../../message/http-request.js';
import { maskUrl } from '../../support/redaction.js';

/** `closed` lets every request through, `open` none, and `half-open` one probe at a time. */
export type BreakerState = 'closed' | 'open' | 'half-open';

/** What an event says of the request that it is about. */
export interface PolicyEventBase {
  readonly client: string;
  readonly method: string;
  /** With query values and user info masked. */
  readonly url: string;
  /** The URL as written, if `params` filled it. */
  readonly template?: string | undefined;
  /** The call's `route` option. */
  readonly route?: string | undefined;
}

/** An attempt failed, and the request will be sent again after `delay`. */
export interface RetryEvent extends PolicyEventBase {
  readonly type: 'retry';
  /** The number of the coming attempt: 2 for the first retry. */
  readonly attempt: number;
  /** Milliseconds. */
  readonly delay: number;
  /** The failed attempt's status, if it had a response. */
  readonly status: number | undefined;
  /** The failed attempt's error code, if it threw an `HttpRequestException`. */
  readonly code: HttpRequestError | undefined;
}

/** A further copy of a request is being sent, because the earlier ones are slow or have failed. */
export interface HedgeEvent extends PolicyEventBase {
  readonly type: 'hedge';
  /** The number of the new attempt: 2 for the first hedge. */
  readonly attempt: number;
}

/** An attempt was cut off by `attemptTimeout`. */
export interface AttemptTimeoutEvent extends PolicyEventBase {
  readonly type: 'attemptTimeout';
  readonly attempt: number;
  /** Milliseconds. */
  readonly timeout: number;
}

/** A call failed, and `fallback` answered in its place. */
export interface FallbackEvent extends PolicyEventBase {
  readonly type: 'fallback';
  /** The upstream's status, if there was a response. */
  readonly status: number | undefined;
  readonly code: HttpRequestError;
}

/** An origin's circuit breaker changed its state. */
export interface BreakerStateEvent {
  readonly type: 'breakerState';
  readonly client: string;
  readonly origin: string;
  readonly state: BreakerState;
  readonly previous: BreakerState;
}

export type ResilienceEvent =
  RetryEvent | HedgeEvent | AttemptTimeoutEvent | FallbackEvent | BreakerStateEvent | RejectionEvent;

export function about(request: HttpRequest): PolicyEventBase {
  const { client, method, template, route } = request;
  const url = maskUrl(request.logicalUrl ?? request.url);
  return { client, method, url, ...(template !== undefined && { template }), ...(route !== undefined && { route }) };
}
