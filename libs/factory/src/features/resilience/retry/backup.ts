import { callOf } from '../../../call/call.js';
import { onOutcome } from '../../../call/continuation.js';
import { Settlement } from '../../../call/settlement.js';
import { HttpCanceledException } from '../../../errors/failure-exceptions.js';
import type { HttpNext } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import type { Cancellation } from '../../../support/cancellation.js';
import { now, startTimer, type Timer } from '../../../support/clock.js';
import { afterPendingIo, READ_GRACE } from '../../../support/pending-io.js';
import { canFinish, isHasty } from '../haste/haste.js';
import { failed, isTransientStatus } from '../outcome.js';
import { about } from '../resilience-events.js';
import { type ResilienceSettings, STANDARD_ATTEMPT_TIMEOUT } from '../resilience-options.js';
import type { BackupHistory } from './backup-history.js';
import { isRepeatable, isRetryable, type ResendContext } from './resend.js';
import type { RetrySettings } from './retry-options.js';

/** A larger body may still be on its way, and a second copy would halve its bandwidth. */
const MAX_BODY = 64 * 1024;
/** An answer is slow if it took this share of the time after which a backup goes. */
const SLOW = 0.75;

/** Whether the standard attempt timeout is on, but would come too late to save this request. */
export function needsBackup(request: HttpRequest, { attemptTimeout, retry }: ResilienceSettings): boolean {
  const { settings, lifetime } = callOf(request);
  const timeout = lifetime.budget === undefined ? settings.timeout : request.remaining;
  if (attemptTimeout !== true || timeout > STANDARD_ATTEMPT_TIMEOUT) return false;
  const content = request.payload?.content;
  const small = content === undefined || (Buffer.isBuffer(content) && content.length <= MAX_BODY);
  return small && retry?.maxRetries !== 0 && isRepeatable(request);
}

/**
 * A first attempt that gets a second copy if it is overdue at half time. The first is not cut off, since it may be
 * slow and sound. The copy only ever replaces it with a good answer.
 */
export class BackedUpRequest {
  copies = 0;
  private readonly startedAt = now();
  private readonly delay: number;
  private readonly first: Cancellation;
  private second: Cancellation | undefined = undefined;
  /** Resolves when the copy has ended. */
  private copy: Promise<void> | undefined = undefined;
  private winner: HttpResponse | undefined = undefined;
  private timer: Timer | undefined = undefined;
  private stopGrace: (() => void) | undefined = undefined;
  private ended = false;

  constructor(
    private readonly original: HttpRequest,
    private readonly next: HttpNext,
    private readonly retry: RetrySettings,
    private readonly context: ResendContext,
    private readonly history: BackupHistory,
  ) {
    // Timers of equal length share one list in Node, so the delay is rounded.
    this.delay = Math.round((original.cancellation.deadline - this.startedAt) / 20) * 10;
    this.first = original.cancellation.child();
  }

  run(): Promise<HttpResponse> {
    const settlement = new FirstAttempt(this.original.withCancellation(this.first), (response) => this.onEnd(response));
    this.schedule(settlement, this.delay);
    return settlement.run((first) => this.sendFirst(first));
  }

  /** A failure waits for a copy that is under way, which is nearer to an answer than a retry would be. */
  private sendFirst(request: HttpRequest): Promise<HttpResponse> {
    return onOutcome(
      this.next(request),
      (response) => (isTransientStatus(response.status) ? this.copy?.then(() => response) : undefined),
      (error) => this.copy?.then(() => Promise.reject(error as Error)),
    );
  }

  private schedule(settlement: Settlement, delay: number): void {
    const dueAt = now() + delay;
    this.timer = startTimer(
      () => (this.stopGrace = afterPendingIo(dueAt, READ_GRACE, () => this.onOverdue(settlement))),
      delay,
    );
  }

  private onOverdue(settlement: Settlement): void {
    const { original, history, delay } = this;
    if (callOf(original).attempts.receiving !== undefined || this.wasHasty() || !canFinish(original, 0)) return;
    if (!history.admits(this.startedAt, now())) {
      // Another call's backup may soon show that backups work.
      if (delay > 0 && original.remaining > delay / 2) this.schedule(settlement, delay / 4);
      return;
    }
    this.sendCopy(settlement).catch((error: unknown) => {
      // Only `shouldRetry` throws here, and its error ends the call.
      if (this.ended) return;
      settlement.fail(error);
      this.cancel(this.first);
    });
  }

  private async sendCopy(settlement: Settlement): Promise<void> {
    const { original, context } = this;
    if (this.retry.shouldRetry !== undefined && !(await this.retriesTimeouts())) return;
    if (this.ended || this.first.reason !== undefined || context.budget?.withdraw() === false) return;
    const cancellation = (this.second = original.cancellation.child());
    const request = original.derive({ attempt: original.attempt + ++this.copies, cancellation });
    context.totals.hedges++;
    callOf(request).attempts.markDue(request.attempt);
    context.scope.emit({ type: 'hedge', ...about(original), attempt: request.attempt });
    // A copy that fails changes nothing, since the first attempt is still running.
    this.copy = this.next(request).then(
      (response) =>
        this.ended || !isGood(request, response) ? response.discard() : settlement.receive((this.winner = response)),
      () => undefined,
    );
  }

  /** The user's `shouldRetry` is asked what it would be asked if the attempt had been cut off. */
  private async retriesTimeouts(): Promise<boolean> {
    const outcome = failed(this.original, callOf(this.original).lifetime.timedOut('half of the "timeout"', 'attempt'));
    return outcome !== undefined && isRetryable(this.retry, outcome);
  }

  private onEnd(response: HttpResponse | undefined): void {
    const { first, second, history } = this;
    this.ended = true;
    clearTimeout(this.timer);
    this.stopGrace?.();
    const won = this.winner !== undefined;
    const time = now();
    if (response !== undefined && !isTransientStatus(response.status) && !this.wasHasty())
      history.onAnswer(!won && time - this.startedAt > this.delay * SLOW, time);
    if (second === undefined) return;
    history.onBackupEnd(won);
    this.cancel(won ? first : second);
  }

  /** Half of a hasty caller's time is no sign of a lost request, and no measure of a slow answer. */
  private wasHasty(): boolean {
    return isHasty(this.original, this.startedAt);
  }

  private cancel(loser: Cancellation): void {
    const { call, cancellation } = this.original;
    cancellation.unsubscribe(loser);
    loser.cancel(call.fail(HttpCanceledException, 'another attempt ended the call first', {}));
  }
}

class FirstAttempt extends Settlement {
  constructor(
    request: HttpRequest,
    private readonly onEnd: (response: HttpResponse | undefined) => void,
  ) {
    super(request);
  }

  protected override onSettle(response: HttpResponse | undefined): void {
    this.onEnd(response);
  }
}

// An error status for a write may only mean that the first attempt did the work, as with a 404 for a second DELETE.
function isGood({ method }: HttpRequest, { status }: HttpResponse): boolean {
  return method === 'GET' || method === 'HEAD' ? status < 500 && !isTransientStatus(status) : status < 400;
}
