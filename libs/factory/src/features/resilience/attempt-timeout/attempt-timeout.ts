import type { ClientScope } from '../../../call/client-scope.js';
import { HttpTimeoutException } from '../../../errors/failure-exceptions.js';
import type { HttpNext } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import type { Cancellation, CancelListener } from '../../../support/cancellation.js';
import { startTimer, type Timer } from '../../../support/clock.js';
import { formatDuration } from '../../../support/duration.js';
import { about, type Totals } from '../policy-report.js';

/** Cuts off one attempt, so that a stuck one leaves time for the next. It ends even if a handler inside never settles. */
export class AttemptTimeout {
  constructor(
    private readonly scope: ClientScope,
    private readonly totals: Totals,
  ) {}

  run(request: HttpRequest, next: HttpNext, timeout: number): Promise<HttpResponse> {
    if (request.cancellation.reason !== undefined) return Promise.reject(request.cancellation.reason);
    return new Promise((resolve, reject) => {
      const cancellation = request.cancellation.child();
      const timer = startTimer(() => this.expire(request, cancellation, timeout), timeout);
      const attempt = new TimedAttempt(request, cancellation, timer, resolve, reject);
      cancellation.subscribe(attempt);
      next(request.derive({ cancellation })).then(
        (response) => attempt.succeed(response),
        (error: unknown) => attempt.fail(error),
      );
    });
  }

  private expire(request: HttpRequest, cancellation: Cancellation, timeout: number): void {
    const { call, attempt } = request;
    const reason = `no complete answer within the "attemptTimeout" of ${formatDuration(timeout)}`;
    cancellation.cancel(call.fail(HttpTimeoutException, reason, { phase: 'attempt', status: call.receiving }));
    this.totals.attemptTimeouts++;
    this.scope.emit({ type: 'attemptTimeout', ...about(request), attempt, timeout });
  }
}

/** Settles an attempt once. */
class TimedAttempt implements CancelListener {
  private grace: NodeJS.Immediate | undefined = undefined;
  private settled = false;

  constructor(
    private readonly request: HttpRequest,
    private readonly cancellation: Cancellation,
    private readonly timer: Timer | undefined,
    private readonly resolve: (response: HttpResponse) => void,
    private readonly reject: (error: unknown) => void,
  ) {}

  /** As at the call's deadline, handlers get one turn of the event loop to answer the rejection of `next` their own way. */
  onCancel(reason: Error): void {
    clearTimeout(this.timer);
    this.grace = setImmediate(() => this.fail(reason));
  }

  succeed(response: HttpResponse): void {
    if (this.settled) {
      response.discard();
      return;
    }
    // A body that is still coming must stay cancellable by the call.
    this.settle(response.buffer === undefined);
    this.resolve(response);
  }

  fail(error: unknown): void {
    if (this.settled) return;
    this.settle(false);
    this.reject(error);
  }

  private settle(staysLinked: boolean): void {
    this.settled = true;
    clearTimeout(this.timer);
    if (this.grace !== undefined) clearImmediate(this.grace);
    this.cancellation.unsubscribe(this);
    if (!staysLinked) this.request.cancellation.unsubscribe(this.cancellation);
  }
}
