import { adoptResponse } from '../../../call/adopt-response.js';
import type { ClientScope } from '../../../call/client-scope.js';
import { HttpCanceledException } from '../../../errors/failure-exceptions.js';
import type { HttpRequestException } from '../../../errors/http-request-exception.js';
import type { HttpHandlerFn } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import { HttpResponse } from '../../../message/http-response.js';
import { statusFailure } from '../../../message/response-errors.js';
import { Cancellation } from '../../../support/cancellation.js';
import { watchSignal } from '../../../support/signal-watch.js';
import { isTransientStatus } from '../outcome.js';
import { about, type Totals } from '../policy-report.js';

/** A key of `context`, for the library's own calls that need the upstream's real answer. */
export const SKIP_FALLBACK = Symbol.for('nestjs-http-client-factory.skipFallback');

/**
 * Answers in place of a failed call. A transient status comes as an `HttpResponseException`.
 * To let the failure stand, give `undefined` or throw `error`.
 */
export type HttpFallback = (
  error: HttpRequestException,
  request: HttpRequest,
) => HttpResponse | undefined | PromiseLike<HttpResponse | undefined>;

/** Answers with a substitute when the upstream cannot. A caller who gave up gets none, and a mistake is not covered up. */
export function fallbackStep(fallback: HttpFallback, scope: ClientScope, totals: Totals): HttpHandlerFn {
  async function offer(error: HttpRequestException, request: HttpRequest): Promise<HttpResponse | undefined> {
    const answer = await consult(fallback, error, request);
    if (answer === undefined) return undefined;
    const response = adoptResponse(answer, request, '"resilience.fallback"');
    totals.fallbacks++;
    scope.emit({ type: 'fallback', ...about(request), status: error.status, code: error.code });
    return response;
  }

  async function replaceStatus(response: HttpResponse, request: HttpRequest): Promise<HttpResponse> {
    return (await offer(statusFailure(response), request)) ?? response;
  }

  async function replaceError(error: unknown, request: HttpRequest): Promise<HttpResponse> {
    // The exception of a call that a handler made is that handler's own error.
    if (!request.call.conclude(error) || error.code === 'Canceled' || error.code === 'InvalidRequest') throw error;
    const response = await offer(error, request);
    if (response === undefined) throw error;
    return response;
  }

  return (request, next) => {
    if (request.context[SKIP_FALLBACK] === true) return next(request);
    return next(request).then(
      (response) => (isTransientStatus(response.status) ? replaceStatus(response, request) : response),
      (error: unknown) => replaceError(error, request),
    );
  };
}

/** Runs the fallback under a cancellation of its own: the call's may be spent on the timeout, yet the caller can still give up. */
async function consult(fallback: HttpFallback, error: HttpRequestException, request: HttpRequest): Promise<unknown> {
  const { call } = request;
  if (call.cancellation.reason instanceof HttpCanceledException) throw call.cancellation.reason;
  const cancellation = new Cancellation();
  const signals = [call.options.signal ?? [], call.viewSignals ?? []].flat();
  const unwatchers = signals.map((signal) => {
    if (signal.aborted) call.watch(signal, cancellation);
    return watchSignal(signal, () => call.watch(signal, cancellation));
  });
  const answer = async (): Promise<unknown> => {
    const given = await fallback(error, request.derive({ cancellation }));
    if (cancellation.reason !== undefined && given instanceof HttpResponse) given.discard();
    return given;
  };
  try {
    if (cancellation.reason !== undefined) throw cancellation.reason;
    return await cancellation.race(answer());
  } catch (thrown) {
    if (thrown === error) return undefined;
    throw thrown;
  } finally {
    for (const unwatch of unwatchers) unwatch();
  }
}
