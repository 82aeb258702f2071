import { HttpRejectedException } from '../errors/failure-exceptions.js';
import type { HttpRequest } from '../message/http-request.js';
import type { ClientScope } from './client-scope.js';

/** A breaker, a limit or a queue refused to send a request. */
export interface RejectionEvent {
  readonly type: 'rejection';
  readonly client: string;
  readonly origin: string;
  readonly code: HttpRejectedException['code'];
}

/** Reports a local rejection, and makes its exception. */
export function rejectLocally(
  scope: ClientScope<RejectionEvent>,
  request: HttpRequest,
  code: HttpRejectedException['code'],
  reason: string,
  retryAfter?: number,
): HttpRejectedException {
  scope.emit({ type: 'rejection', client: scope.name, origin: request.origin, code });
  return request.call.fail(HttpRejectedException, reason, {
    code,
    retryAfter: retryAfter === undefined ? undefined : Math.ceil(retryAfter),
  });
}
