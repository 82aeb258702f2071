import { callOf } from '../../call/call.js';
import { annotationsOf } from '../../errors/annotations.js';
import { codeOf } from '../../errors/error-code.js';
import { HttpProtocolException, HttpRejectedException, HttpTimeoutException } from '../../errors/failure-exceptions.js';
import type { HttpRequestException } from '../../errors/http-request-exception.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';
import { now } from '../../support/clock.js';
import { isThenable } from '../../support/records.js';

/** How one attempt ended: with a response of any status, or with an exception. */
export type AttemptOutcome =
  | { readonly request: HttpRequest; readonly response: HttpResponse; readonly error: undefined }
  | { readonly request: HttpRequest; readonly response: undefined; readonly error: HttpRequestException };

/** Classifies an attempt. With `undefined` the standard rule applies. An error that the predicate throws ends the call. */
export type OutcomePredicate = (outcome: AttemptOutcome) => boolean | undefined | PromiseLike<boolean | undefined>;

// RFC 9113 §7: NO_ERROR, INTERNAL_ERROR, REFUSED_STREAM, CANCEL and ENHANCE_YOUR_CALM. The rest mean a broken peer.
const TRANSIENT_HTTP2_ERRORS = new Set([0, 2, 7, 8, 11]);
const BROKEN_HANDSHAKES = new Set<unknown>(['ECONNRESET', 'EPIPE', 'ETIMEDOUT']);

/** A deadline that is noticed this many milliseconds late shows that the event loop was stalled. */
const STALL = 250;

export function isTransientStatus(status: number): boolean {
  return status >= 408 && (status === 408 || status === 429 || status === 500 || (status >= 502 && status <= 504));
}

/** Whether the failure is transient, so that another attempt may succeed. */
export function isTransient({ response, error }: AttemptOutcome): boolean {
  if (response !== undefined) return isTransientStatus(response.status);
  const { policyStatus } = annotationsOf(error);
  if (policyStatus !== undefined) return isTransientStatus(policyStatus);
  if (error instanceof HttpTimeoutException) return error.phase !== 'total';
  if (error instanceof HttpProtocolException) return TRANSIENT_HTTP2_ERRORS.has(error.errorCode);
  switch (error.code) {
    case 'NameResolutionError':
    case 'ConnectionError':
    case 'TransportError':
    case 'ResponseEnded':
    case 'ProxyTunnelError':
      return true;
    case 'SecureConnectionError':
      return BROKEN_HANDSHAKES.has(codeOf(error.cause));
    default:
      return false;
  }
}

/** Whether a request ran out of time, and not because this process was stalled when its deadline came. */
export function isUpstreamTimeout(request: HttpRequest, error: unknown): boolean {
  return error instanceof HttpTimeoutException && now() - request.cancellation.deadline < STALL;
}

/** Whether this call was rejected by its own client. The rejection of a nested call counts as a handler's error. */
export function isLocalRejection(request: HttpRequest, error: unknown): boolean {
  return error instanceof HttpRejectedException && callOf(request).conclude(error);
}

export function answered(request: HttpRequest, response: HttpResponse): AttemptOutcome {
  return { request, response, error: undefined };
}

/** An upstream failure; `undefined` for a cancellation, a local rejection, an invalid request or a handler's error. */
export function failed(request: HttpRequest, error: unknown): AttemptOutcome | undefined {
  if (!callOf(request).conclude(error) || error instanceof HttpRejectedException) return undefined;
  if (error.code === 'Canceled' || error.code === 'InvalidRequest') return undefined;
  return { request, response: undefined, error };
}

/** Runs the user's predicate. If it throws or the call is cancelled meanwhile, the unused response is discarded. */
export async function runPredicate(predicate: OutcomePredicate, outcome: AttemptOutcome): Promise<boolean | undefined> {
  try {
    const answer = predicate(outcome);
    if (!isThenable(answer)) return answer;
    return await outcome.request.cancellation.race(answer);
  } catch (error) {
    outcome.response?.discard();
    throw error;
  }
}

/** Returns the attempt's response, or throws its error. */
export function unwrap({ response, error }: AttemptOutcome): HttpResponse {
  if (response === undefined) throw error;
  return response;
}
