import { annotate, annotationsOf } from '../errors/annotations.js';
import {
  HttpCanceledException,
  HttpContentException,
  HttpIOException,
  HttpProtocolException,
  HttpRejectedException,
  HttpTimeoutException,
} from '../errors/failure-exceptions.js';
import { HttpRequestError } from '../errors/http-request-error.js';
import { type HttpFailureInit, HttpRequestException } from '../errors/http-request-exception.js';
import { InvalidInput } from '../errors/invalid-input.js';
import { optional, type Rule } from '../options/option-rule.js';
import { readCallOptions } from '../options/read-call-options.js';
import { group } from '../options/shape-rules.js';
import { anything, count, decimal, flag, oneOf, text } from '../options/value-rules.js';
import { printable } from '../support/redaction.js';
import { HttpResponseException } from './http-response-exception.js';
import type { FailureType, RequestCall } from './request-call.js';

/** What `request.fail()` makes an exception from. */
export interface HttpRequestFailure {
  /** It picks the exception's class. `StatusNotSuccess` needs a `status`. */
  code: HttpRequestError;
  /** The upstream's status, if there was a response. */
  status?: number | undefined;
  /**
   * Whether a server may have got the request, which decides whether a `POST` is retried. Default: true, unless there
   * is no `status` and the code is a failure to connect or authenticate, `InvalidRequest` or a local refusal.
   */
  requestSent?: boolean | undefined;
  cause?: unknown;
  /** What went wrong. It is logged, so it must hold no secret. Default: it names the code. */
  message?: string | undefined;
  /** For the code of an `HttpRejectedException`: milliseconds until another try makes sense. */
  retryAfter?: number | undefined;
}

/** RFC 9113 §7: INTERNAL_ERROR. */
const HTTP2_INTERNAL_ERROR = 2;
const REJECTIONS: readonly HttpRequestError[] = ['CircuitOpen', 'RateLimited', 'QueueFull', 'DestinationNotAllowed'];
const BEFORE_SENDING = new Set<HttpRequestError>([
  ...REJECTIONS,
  'NameResolutionError',
  'ConnectionError',
  'SecureConnectionError',
  'ProxyTunnelError',
  'VersionNegotiationError',
  'UserAuthenticationError',
  'InvalidRequest',
]);

const failureRule = group({
  code: oneOf(...Object.values(HttpRequestError)),
  status: optional(count(100, 999)),
  requestSent: optional(flag),
  cause: anything,
  message: optional(text),
  retryAfter: optional(decimal(0, Infinity)),
} satisfies Record<keyof HttpRequestFailure, Rule<unknown>>);

/** The exception for a failure that a handler declares. Throws the call's `InvalidRequest` if that is not valid. */
export function declareFailure(call: RequestCall, failure: HttpRequestFailure): HttpRequestException {
  try {
    const { code, status, requestSent, message, ...rest } = readCallOptions(failureRule, failure);
    if (code === 'StatusNotSuccess' && status === undefined) throw new InvalidInput(`${code} needs a "status"`);
    const init = { ...rest, code, status, phase: 'attempt', errorCode: HTTP2_INTERNAL_ERROR };
    const error = failByCode(call, printable(message ?? `a handler reported ${code}`, 500), init);
    annotate(error, { uncounted: true, policyStatus: code === 'StatusNotSuccess' ? status : undefined });
    return Object.assign(error, { requestSent: requestSent ?? (status !== undefined || !BEFORE_SENDING.has(code)) });
  } catch (error) {
    throw call.refuse(error);
  }
}

/** The failure of a detached call as that of a call which waited for it, so that each caller has its own exception. */
export function redeclare(call: RequestCall, shared: HttpRequestException): HttpRequestException {
  const { reason = `the detached request failed with ${shared.code}`, policyStatus } = annotationsOf(shared);
  const error = failByCode(call, reason, Object.assign({ cause: shared.cause }, shared));
  annotate(error, { uncounted: true, policyStatus });
  return Object.assign(error, { requestSent: shared.requestSent });
}

/** Makes an exception of the class that goes with its code. Each class takes from `init` what it has a use for. */
export function failByCode(
  call: RequestCall,
  reason: string,
  init: HttpFailureInit & { code: HttpRequestError; phase?: string; errorCode?: number },
): HttpRequestException {
  return call.fail(typeOf(init.code, init.status) as typeof HttpRequestException, reason, init);
}

function typeOf(code: HttpRequestError, status: number | undefined): FailureType {
  if (code === 'Timeout') return HttpTimeoutException;
  if (code === 'Canceled') return HttpCanceledException;
  if (code === 'StatusNotSuccess') return HttpResponseException;
  if (code === 'InvalidContent') return HttpContentException;
  if (code === 'HttpProtocolError') return HttpProtocolException;
  if (REJECTIONS.includes(code)) return HttpRejectedException;
  const inBody = code === 'ResponseEnded' || code === 'TransportError' || code === 'InvalidResponse';
  return inBody && status !== undefined ? HttpIOException : HttpRequestException;
}
