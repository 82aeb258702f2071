import type { HttpNext } from '../message/http-handler.js';
import type { HttpRequest } from '../message/http-request.js';
import type { HttpResponse } from '../message/http-response.js';
import type { Cancellation, CancelListener } from '../support/cancellation.js';
import { type Continuation, continueWith } from './continuation.js';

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
  const lease = new Lease(cancellation, release);
  cancellation.subscribe(lease);
  return continueWith(next(request), lease);
}

class Lease implements Continuation, CancelListener {
  private held = true;

  constructor(
    private readonly cancellation: Cancellation,
    private readonly release: () => void,
  ) {}

  onResponse(): undefined {
    this.end();
  }

  onError(): undefined {
    this.end();
  }

  onCancel(): void {
    this.end();
  }

  private end(): void {
    if (!this.held) return;
    this.held = false;
    this.cancellation.unsubscribe(this);
    this.release();
  }
}
