import { callOf } from '../../call/call.js';
import { HttpProtocolException, HttpRejectedException } from '../../errors/failure-exceptions.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import { skipsWaits } from '../../features/resilience/retry/resend.js';
import { retryAfter } from '../../features/resilience/retry/retry-after.js';
import type { HttpRequest } from '../../message/http-request.js';
import { HttpResponseException } from '../../message/http-response-exception.js';
import type { DownloadSettings } from './download-options.js';

const LONGEST_DELAY = 10_000;
const RETRY_CODES = new Set(['ResponseEnded', 'TransportError', 'ConnectionError', 'NameResolutionError', 'Timeout']);
const RETRY_STATUSES = new Set<number | undefined>([408, 429, 500, 502, 503, 504]);

/** Decides whether a broken download gets another try, and after what wait. */
export class Resumption {
  private furthest = 0;
  private tries = 0;

  constructor(private readonly settings: DownloadSettings['resume']) {}

  /** Milliseconds to wait, or `undefined` to give up. `size` is how far the file has come. */
  delayAfter(error: unknown, size: number): number | undefined {
    if (this.settings === undefined || !isTransient(error)) return undefined;
    // Only progress past the furthest byte resets the count, or a server that restarts and breaks would loop for ever.
    if (size > this.furthest) [this.furthest, this.tries] = [size, 0];
    const { maxRetries, delay, maxRetryAfter } = this.settings;
    const asked = askedWait(error) ?? 0;
    if (this.tries >= maxRetries || asked > maxRetryAfter) return undefined;
    const backoff = Math.min(delay * 2 ** Math.min(this.tries++, 32), Math.max(delay, LONGEST_DELAY));
    return Math.max(asked, backoff);
  }
}

/** Waits before a resume. A caller's signal ends the wait early, and the next request then fails as cancelled. */
export async function pause(delay: number, request: HttpRequest | undefined): Promise<void> {
  if (request === undefined) return;
  const waiting = callOf(request).lifetime.outsideDeadline((cancellation) =>
    cancellation.sleep(skipsWaits(request) ? 0 : delay),
  );
  await waiting.catch(() => undefined);
}

/** The milliseconds that the server, or the client's own rate limit or breaker, asks to be left alone for. */
function askedWait(error: unknown): number | undefined {
  if (error instanceof HttpResponseException) return retryAfter(error.headers);
  return error instanceof HttpRejectedException ? error.retryAfter : undefined;
}

function isTransient(error: unknown): boolean {
  if (!(error instanceof HttpRequestException)) return false;
  if (error.code === 'StatusNotSuccess') return RETRY_STATUSES.has(error.status);
  if (error instanceof HttpRejectedException) return error.retryAfter !== undefined;
  return RETRY_CODES.has(error.code) || error instanceof HttpProtocolException;
}
