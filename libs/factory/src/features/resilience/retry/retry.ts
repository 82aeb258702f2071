import type { Attempt } from '../../../call/attempts.js';
import { callOf } from '../../../call/call.js';
import { onOutcome } from '../../../call/continuation.js';
import type { HttpNext } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import { answered, type AttemptOutcome, failed, isLocalRejection, isTransientStatus, unwrap } from '../outcome.js';
import { about } from '../resilience-events.js';
import type { BackedUpRequest } from './backup.js';
import { isRetryable, type ResendContext, skipsWaits, waitAfter } from './resend.js';
import type { RetrySettings } from './retry-options.js';

/** Retries a request after a transient failure, provided that it is idempotent or never reached a server. */
export function retry(
  request: HttpRequest,
  next: HttpNext,
  settings: RetrySettings,
  context: ResendContext,
  backup: BackedUpRequest | undefined,
): Promise<HttpResponse> {
  const earlier = callOf(request).attempts.last;
  return onOutcome(
    backup?.run() ?? next(request),
    (response) =>
      settings.shouldRetry === undefined && !isTransientStatus(response.status)
        ? undefined
        : retryLoop(answered(request, response), earlier, next, settings, context, backup?.copies),
    (error) => retryLoop(outcomeOf(request, error), earlier, next, settings, context, backup?.copies),
  );
}

/** Makes the attempts after the first. `earlier` is the call's last attempt before the first, from another hop. A backup counts as a retry. */
async function retryLoop(
  first: AttemptOutcome,
  earlier: Attempt | undefined,
  next: HttpNext,
  settings: RetrySettings,
  context: ResendContext,
  backups = 0,
): Promise<HttpResponse> {
  const original = first.request;
  let last = first;
  for (let retries = backups; retries < settings.maxRetries; retries++) {
    if (!isSafeToResend(last, earlier) || !(await isRetryable(settings, last))) break;
    const delay = waitAfter(last, backoff(settings, retries), settings);
    if (delay === undefined || original.cancellation.reason !== undefined) break;
    if (context.openFor(original) > delay || context.budget?.withdraw() === false) break;

    const request = original.derive({ attempt: original.attempt + retries + 1 });
    const { response, error } = last;
    response?.discard();
    const status = response?.status ?? error?.status;
    const { attempt } = request;
    context.scope.emit({ type: 'retry', ...about(request), attempt, delay, status, code: error?.code });
    if (!skipsWaits(request)) await request.cancellation.sleep(delay, 'retryDelay');
    callOf(request).attempts.markDue(attempt);
    context.totals.retries++;
    try {
      last = answered(request, await next(request));
    } catch (thrown) {
      // The upstream's last failure is more useful than a local rejection, unless it was a stream, now discarded.
      if (isLocalRejection(request, thrown) && (response === undefined || response.buffer !== undefined)) break;
      last = outcomeOf(request, thrown);
    }
  }
  return unwrap(last);
}

function isSafeToResend({ request, error }: AttemptOutcome, earlier: Attempt | undefined): boolean {
  if (request.cancellation.reason !== undefined || !request.replayable) return false;
  if (request.idempotent) return true;
  const { attempts } = callOf(request);
  // Any response counts as delivery, since a handler may have sent the request without the transport.
  return error !== undefined && !attempts.since(earlier).some(({ delivered }) => delivered);
}

/** The outcome of a failed attempt. Rethrows an error that is not an upstream failure, and so is never retried. */
function outcomeOf(request: HttpRequest, error: unknown): AttemptOutcome {
  const outcome = failed(request, error);
  if (outcome === undefined) throw error;
  return outcome;
}

// The jitter comes after the cap, so that callers who have reached the cap still spread out.
function backoff({ delay, maxDelay }: RetrySettings, retries: number): number {
  return Math.floor(Math.min(delay * 2 ** retries, maxDelay) * (1 - Math.random() / 2));
}
