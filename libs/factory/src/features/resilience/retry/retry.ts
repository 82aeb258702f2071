import { callOf } from '../../../call/call.js';
import type { HttpNext } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import { answered, type AttemptOutcome, failed, handBack, isLocalRejection, isTransientStatus } from '../outcome.js';
import { about } from '../resilience-events.js';
import { type ResendContext, skipsWaits, waitAfter, wantsAnother } from './resend.js';
import type { RetrySettings } from './retry-options.js';

/** Sends a request again after a failure that may pass, as long as no server can act on it twice. */
export function retry(
  request: HttpRequest,
  next: HttpNext,
  settings: RetrySettings,
  context: ResendContext,
): Promise<HttpResponse> {
  const { delivered } = callOf(request).attempts;
  return next(request).then(
    (response) =>
      settings.shouldRetry === undefined && !isTransientStatus(response.status)
        ? response
        : new Retries(request, next, settings, context, delivered).after(answered(request, response)),
    (error: unknown) => new Retries(request, next, settings, context, delivered).after(outcomeOf(request, error)),
  );
}

/** The attempts after the first. A call that succeeds at once never makes one of these. */
class Retries {
  constructor(
    private readonly original: HttpRequest,
    private readonly next: HttpNext,
    private readonly settings: RetrySettings,
    private readonly context: ResendContext,
    /** The call's count before the first attempt. */
    private readonly delivered: number,
  ) {}

  async after(first: AttemptOutcome): Promise<HttpResponse> {
    const { original, settings, context } = this;
    let last = first;
    for (let retries = 0; retries < settings.maxRetries; retries++) {
      if (!this.isSafeAfter(last) || !(await wantsAnother(settings, last))) break;
      const delay = waitAfter(last, backoff(settings, retries), settings);
      if (delay === undefined || original.cancellation.reason !== undefined) break;
      if (context.openFor(original.origin) > delay || context.budget?.withdraw() === false) break;

      const request = original.derive({ attempt: last.request.attempt + 1 });
      const { response, error } = last;
      response?.discard();
      context.scope.emit({
        type: 'retry',
        ...about(request),
        attempt: request.attempt,
        delay,
        status: response?.status ?? error?.status,
        code: error?.code,
      });
      if (!skipsWaits(request)) await request.cancellation.sleep(delay);
      context.totals.retries++;
      try {
        last = answered(request, await this.next(request));
      } catch (thrown) {
        // What the upstream did says more than the refusal, unless that was a stream, which is gone now.
        if (isLocalRejection(request, thrown) && (response === undefined || response.buffer !== undefined)) break;
        last = outcomeOf(request, thrown);
      }
    }
    return handBack(last);
  }

  private isSafeAfter({ error }: AttemptOutcome): boolean {
    const { original } = this;
    if (original.cancellation.reason !== undefined || !original.replayable) return false;
    // A response proves that someone took the request, if only a handler that sent it its own way.
    return original.idempotent || (error !== undefined && callOf(original).attempts.delivered === this.delivered);
  }
}

/** Throws an error that no retry can mend. */
function outcomeOf(request: HttpRequest, error: unknown): AttemptOutcome {
  const outcome = failed(request, error);
  if (outcome === undefined) throw error;
  return outcome;
}

// The jitter comes after the cap, so that callers who have reached the cap still spread out.
function backoff({ delay, maxDelay }: RetrySettings, retries: number): number {
  return Math.floor(Math.min(delay * 2 ** retries, maxDelay) * (1 - Math.random() / 2));
}
