import { HttpCanceledException } from '../../errors/failure-exceptions.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';

/**
 * What `fetch` rejects with. The messages are those of Node's own, which SDKs match to tell a network failure. A
 * handler's own error passes unchanged.
 */
export function fetchError(
  error: unknown,
  signal: AbortSignal | undefined,
  message: 'fetch failed' | 'terminated',
): unknown {
  if (signal?.aborted === true) return signal.reason;
  // A view's signal fired, so reject with that signal's reason.
  if (error instanceof HttpCanceledException && error.cause !== undefined) return error.cause;
  return error instanceof HttpRequestException ? new TypeError(message, { cause: error }) : error;
}
