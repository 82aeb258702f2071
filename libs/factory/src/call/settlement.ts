import type { HttpNext } from '../message/http-handler.js';
import type { HttpRequest } from '../message/http-request.js';
import type { HttpResponse } from '../message/http-response.js';
import type { Cancellation, CancelListener } from '../support/cancellation.js';
import { now, startTimer, type Timer } from '../support/clock.js';
import { afterPendingIo, READ_GRACE } from '../support/pending-io.js';
import { consume, type Consumer } from './continuation.js';

/** Settles once, as the rest of the pipeline does. A cancelled request rejects even if a handler inside never settles. */
export class Settlement implements CancelListener, Consumer {
  private grace: NodeJS.Immediate | undefined = undefined;
  protected settled = false;
  private resolve!: (response: HttpResponse) => void;
  private reject!: (error: unknown) => void;

  constructor(protected readonly request: HttpRequest) {}

  run(next: HttpNext): Promise<HttpResponse> {
    return new Promise((resolve, reject) => {
      const { request } = this;
      this.resolve = resolve;
      this.reject = reject;
      if (request.cancellation.reason !== undefined) {
        this.fail(request.cancellation.reason);
        return;
      }
      request.cancellation.subscribe(this);
      consume(next(request), this);
    });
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

  /** Runs just before it settles, with the response if there is one. */
  protected onSettle?(response: HttpResponse | undefined): void;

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
  return new Settlement(request).run(next);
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
  return new TimeLimit(request, timeout, expire, maxGrace).run(next);
}

class TimeLimit extends Settlement {
  private readonly outer: Cancellation;
  private readonly timer: Timer | undefined;
  private stopGrace: (() => void) | undefined = undefined;

  constructor(
    request: HttpRequest,
    timeout: number,
    private readonly expire: (cancellation: Cancellation) => void,
    maxGrace: number,
  ) {
    const dueAt = now() + timeout;
    super(request.withCancellation(request.cancellation.until(dueAt)));
    this.outer = request.cancellation;
    this.timer = startTimer(() => (this.stopGrace = afterPendingIo(dueAt, maxGrace, () => this.onTime())), timeout);
    if (timeout === 0) this.onTime();
  }

  protected override onSettle(response: HttpResponse | undefined): void {
    clearTimeout(this.timer);
    this.stopGrace?.();
    // A body that is still coming must stay cancellable by the call.
    if (response?.buffer !== undefined || response === undefined) this.outer.unsubscribe(this.request.cancellation);
  }

  private onTime(): void {
    const { cancellation } = this.request;
    if (cancellation.reason === undefined) this.expire(cancellation);
  }
}
