import type { HttpNext } from '../message/http-handler.js';
import type { HttpRequest } from '../message/http-request.js';
import type { HttpResponse } from '../message/http-response.js';
import type { Cancellation, CancelListener } from '../support/cancellation.js';
import { now, startTimer } from '../support/clock.js';
import { afterPendingIo, READ_GRACE } from '../support/pending-io.js';

/** Settles once, as the rest of the pipeline does. A cancelled request rejects even if a handler inside never settles. */
export class Settlement implements CancelListener {
  private grace: NodeJS.Immediate | undefined = undefined;
  protected settled = false;

  constructor(
    protected readonly request: HttpRequest,
    private readonly resolve: (response: HttpResponse) => void,
    private readonly reject: (error: unknown) => void,
    /** Runs first, with the response if there is one. */
    private readonly onSettle?: (response: HttpResponse | undefined) => void,
  ) {}

  run(next: HttpNext): void {
    const { cancellation } = this.request;
    if (cancellation.reason !== undefined) {
      this.fail(cancellation.reason);
      return;
    }
    cancellation.subscribe(this);
    next(this.request).then(
      (response) => this.receive(response),
      (error: unknown) => this.fail(error),
    );
  }

  /** Handlers get one turn of the event loop to see the rejection of `next`, and to answer it their own way. */
  onCancel(reason: Error): void {
    this.grace = setImmediate(() => this.fail(reason));
  }

  receive(response: HttpResponse): void {
    if (this.settle(response)) this.resolve(response);
    else response.discard();
  }

  fail(error: unknown): void {
    if (this.settle(undefined)) this.reject(error);
  }

  private settle(response: HttpResponse | undefined): boolean {
    if (this.settled) return false;
    this.settled = true;
    this.request.cancellation.unsubscribe(this);
    if (this.grace !== undefined) clearImmediate(this.grace);
    this.onSettle?.(response);
    return true;
  }
}

/** Sends a request on, and rejects when it is cancelled. */
export function untilCancelled(request: HttpRequest, next: HttpNext): Promise<HttpResponse> {
  return new Promise((resolve, reject) => new Settlement(request, resolve, reject).run(next));
}

/** Gives the rest of the pipeline `timeout` ms; for a stream, until the headers. Then `expire` must cancel what it is given. */
export function limitTime(
  request: HttpRequest,
  next: HttpNext,
  timeout: number,
  expire: (cancellation: Cancellation) => void,
  /** The most extra time after a stall of the event loop. */
  maxGrace = READ_GRACE,
): Promise<HttpResponse> {
  return new Promise((resolve, reject) => {
    const cancellation = request.cancellation.child(timeout);
    const onTime = (): void => {
      if (cancellation.reason === undefined) expire(cancellation);
    };
    const dueAt = now() + timeout;
    let stopGrace: (() => void) | undefined;
    const timer = startTimer(() => (stopGrace = afterPendingIo(dueAt, maxGrace, onTime)), timeout);
    if (timeout === 0) onTime();
    new Settlement(request.derive({ cancellation }), resolve, reject, (response) => {
      clearTimeout(timer);
      stopGrace?.();
      // A body that is still coming must stay cancellable by the call.
      if (response?.buffer !== undefined || response === undefined) request.cancellation.unsubscribe(cancellation);
    }).run(next);
  });
}
