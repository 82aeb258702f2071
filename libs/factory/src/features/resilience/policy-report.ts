import type { ClientScope } from '../../call/client-scope.js';
import { HttpRejectedException } from '../../errors/failure-exceptions.js';
import type { HttpRequest } from '../../message/http-request.js';
import { maskUrl } from '../../support/redaction.js';
import type { PolicyEventBase } from './resilience-events.js';

/** The running totals of a client's policies. */
export class Totals {
  retries = 0;
  hedges = 0;
  budgetRefusals = 0;
  attemptTimeouts = 0;
  fallbacks = 0;
}

export function about(request: HttpRequest): PolicyEventBase {
  return { client: request.client, method: request.method, url: maskUrl(request.logicalUrl ?? request.url) };
}

/** Reports a local rejection, and makes its exception. */
export function refuse(
  scope: ClientScope,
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
