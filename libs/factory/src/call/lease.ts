import type { HttpNext } from '../message/http-handler.js';
import type { HttpRequest } from '../message/http-request.js';
import type { HttpResponse } from '../message/http-response.js';

/**
 * Sends a request on, and calls `release` once: when it settles, or when it is cancelled. Cancellation counts because a
 * handler further in may never settle.
 */
export function withLease(request: HttpRequest, next: HttpNext, release: () => void): Promise<HttpResponse> {
  const { cancellation } = request;
  if (cancellation.reason !== undefined) {
    release();
    return Promise.reject(cancellation.reason);
  }
  let held = true;
  const end = (): void => {
    if (!held) return;
    held = false;
    cancellation.unsubscribe(listener);
    release();
  };
  const listener = { onCancel: end };
  cancellation.subscribe(listener);
  const sending = next(request);
  sending.then(end, end);
  return sending;
}
