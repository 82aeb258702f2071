import { HttpRejectedException } from '../errors/failure-exceptions.js';
import type { HttpRequest } from '../message/http-request.js';
import type { ClientScope } from './client-scope.js';

/** A breaker, a limit or a queue refused to send a request. */
export interface RejectionEvent {
  readonly type: 'rejection';
  readonly client: string;
  readonly origin: string;
  readonly code: HttpRejectedException['code'];
  /**
   * Which policy refused, where the code alone does not say. `'route'` is adaptive concurrency's limit on a route that
   * gives no answer. Later releases may add reasons.
   */
  readonly reason?: 'throttle' | 'adaptiveConcurrency' | 'pacing' | 'route';
}

/** Reports a local rejection, and makes its exception. */
export function rejectLocally(
  scope: ClientScope<RejectionEvent>,
  request: HttpRequest,
  code: HttpRejectedException['code'],
  message: string,
  retryAfter?: number,
  reason?: RejectionEvent['reason'],
): HttpRejectedException {
  scope.emit({ type: 'rejection', client: scope.name, origin: request.origin, code, ...(reason && { reason }) });
  return request.call.fail(HttpRejectedException, message, {
    code,
    retryAfter: retryAfter === undefined ? undefined : Math.ceil(retryAfter),
  });
}
