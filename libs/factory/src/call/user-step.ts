import { annotate, annotationsOf } from '../errors/annotations.js';
import { HttpRejectedException } from '../errors/failure-exceptions.js';
import { HttpRequestException } from '../errors/http-request-exception.js';
import type { HttpHandlerFn, HttpNext } from '../message/http-handler.js';
import { HttpRequest } from '../message/http-request.js';
import type { HttpResponse } from '../message/http-response.js';
import { adoptResponse } from './adopt-response.js';
import { type Call, callOf } from './call.js';
import { deadline } from './deadline.js';
import { withoutInboundSignal } from './inbound-context.js';
import { withLease } from './lease.js';
import { limitTime } from './settlement.js';

type Phase = 'total' | 'attempt';

/**
 * A user's handler as a step that the pipeline can rely on: it never throws synchronously, and gives a response.
 * `source` names it in messages, and `phase` is that of a timeout which it sets.
 */
export function userStep(source: string, phase: Phase, handle: HttpHandlerFn): HttpHandlerFn {
  return async (request, next) => {
    const call = callOf(request);
    const calledNext = { yet: false };
    const checkedNext: HttpNext = (changed) => {
      calledNext.yet = true;
      if (changed instanceof HttpRequest) return forward(request, changed, next, source, phase);
      const reason = `${source} called next() without a request; pass the request, or a copy from request.with()`;
      return Promise.reject(call.fail(HttpRequestException, reason, { code: 'InvalidRequest' }));
    };
    try {
      return adoptResponse(await handle(request, checkedNext), request, source);
    } catch (error) {
      if (annotationsOf(error).uncounted === true) countDeclared(call, error as HttpRequestException, calledNext.yet);
      throw error;
    }
  };
}

/** Sends a handler's copy of the request on, under the limits that the handler gave it. */
function forward(
  given: HttpRequest,
  copy: HttpRequest,
  next: HttpNext,
  source: string,
  phase: Phase,
): Promise<HttpResponse> {
  const call = callOf(copy);
  const { lifetime } = call;
  const detached = call !== given.call && lifetime.parent !== undefined;
  const { cancellation: outer } = detached ? lifetime : given;
  const send: HttpNext =
    copy.cancellation.deadline >= outer.deadline
      ? next
      : (request) =>
          limitTime(request, next, request.remaining, (cancellation) =>
            cancellation.cancel(lifetime.timedOut(`the "timeout" that ${source} set`, phase)),
          );
  if (detached) {
    lifetime.checkDeadline();
    // A handler or a token function further in may make calls that follow the caller's disconnect.
    return withoutInboundSignal(() => deadline(copy, send)).catch((error: unknown) => {
      call.conclude(error);
      throw error;
    });
  }
  if (copy.cancellation.reason !== undefined) return next(copy);
  // The handler may answer first, or may have done so. The request keeps its deadline and signals, and shutdown waits for it.
  lifetime.hold();
  return withLease(copy, send, () => lifetime.release());
}

/** Counts a failure from `request.fail()` as an attempt, so that retry and the breaker see what the handler declared. */
function countDeclared({ attempts }: Call, error: HttpRequestException, calledNext: boolean): void {
  annotate(error, { uncounted: false });
  const refused = error instanceof HttpRejectedException || error.code === 'InvalidRequest';
  if (!error.requestSent && (calledNext || refused)) return;
  ((calledNext ? attempts.last : undefined) ?? attempts.begin()).delivered ||= error.requestSent;
}
