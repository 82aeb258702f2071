import { adoptResponse } from '../../../call/adopt-response.js';
import { callOf, CallSlot } from '../../../call/call.js';
import type { ClientScope } from '../../../call/client-scope.js';
import type { FeatureState } from '../../../call/feature.js';
import { annotationsOf } from '../../../errors/annotations.js';
import { HttpCanceledException } from '../../../errors/failure-exceptions.js';
import type { HttpRequestException } from '../../../errors/http-request-exception.js';
import type { HttpHandlerFn } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import { HttpResponse } from '../../../message/http-response.js';
import { statusFailure } from '../../../message/response-errors.js';
import { isTransientStatus } from '../outcome.js';
import { about, type FallbackEvent } from '../resilience-events.js';
import type { ResilienceStats } from '../resilience-stats.js';

/** Set for the library's own calls that need the upstream's real answer. */
export const skipsFallback = new CallSlot<boolean>();

/**
 * Answers in place of a failed call. A transient status comes as an `HttpResponseException`. To keep the failure, return
 * `undefined` or throw `error`.
 */
export type HttpFallback = (
  error: HttpRequestException,
  request: HttpRequest,
) => HttpResponse | undefined | PromiseLike<HttpResponse | undefined>;

/** Answers with a substitute when the upstream fails. A cancelled call or an invalid request gets no substitute. */
export class Fallback implements FeatureState {
  private fallbacks = 0;

  constructor(
    private readonly fallback: HttpFallback,
    private readonly scope: ClientScope<FallbackEvent>,
  ) {}

  readonly step: HttpHandlerFn = (request, next) => {
    if (skipsFallback.get(request.call) === true) return next(request);
    return next(request).then(
      (response) => (isTransientStatus(response.status) ? this.replaceStatus(response, request) : response),
      (error: unknown) => this.replaceError(error, request),
    );
  };

  stats(): Pick<ResilienceStats, 'fallbacks'> {
    return { fallbacks: this.fallbacks };
  }

  private async replaceStatus(response: HttpResponse, request: HttpRequest): Promise<HttpResponse> {
    return (await this.substitute(statusFailure(response), request)) ?? response;
  }

  private async replaceError(error: unknown, request: HttpRequest): Promise<HttpResponse> {
    if (!callOf(request).conclude(error) || !allowsFallback(error)) throw error;
    const response = await this.substitute(error, request);
    if (response === undefined) throw error;
    return response;
  }

  private async substitute(error: HttpRequestException, request: HttpRequest): Promise<HttpResponse | undefined> {
    const answer = await invoke(this.fallback, error, request);
    if (answer === undefined) return undefined;
    const response = adoptResponse(answer, request, '"resilience.fallback"');
    this.fallbacks++;
    this.scope.emit({ type: 'fallback', ...about(request), status: error.status, code: error.code });
    return response;
  }
}

function allowsFallback(error: HttpRequestException): boolean {
  if (error.code === 'Canceled' || error.code === 'InvalidRequest') return false;
  const { policyStatus } = annotationsOf(error);
  return error.code !== 'StatusNotSuccess' || policyStatus === undefined || isTransientStatus(policyStatus);
}

/** Runs the fallback with its own cancellation: the call's may have timed out, but the caller's signals still apply. */
async function invoke(fallback: HttpFallback, error: HttpRequestException, request: HttpRequest): Promise<unknown> {
  const { lifetime } = callOf(request);
  if (lifetime.cancellation.reason instanceof HttpCanceledException) throw lifetime.cancellation.reason;
  try {
    return await lifetime.outsideDeadline(async (cancellation) => {
      const given = await fallback(error, request.derive({ cancellation }));
      if (cancellation.reason !== undefined && given instanceof HttpResponse) given.discard();
      return given;
    });
  } catch (thrown) {
    if (thrown === error) return undefined;
    throw thrown;
  }
}
