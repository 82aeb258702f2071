import type { Call } from '../../call/call.js';
import { rounded } from '../../call/timings.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import type { HttpTimings } from '../../errors/timings.js';
import { joinedFlight } from '../../features/coalescing/coalescing.js';
import type { HttpCacheStatus } from '../../message/cache-status.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';

/** How a call ended. */
export interface CallEnd {
  readonly call: Call;
  /** Missing if the call was refused before its request was built. */
  readonly request?: HttpRequest;
  /** For a call with no request: the URL as written, if `params` filled it. */
  readonly template?: string | undefined;
  readonly response?: HttpResponse | undefined;
  readonly failure?: { readonly error: unknown };
}

export function statusAtEnd({ response, failure }: CallEnd): number | undefined {
  return response?.status ?? (failure?.error instanceof HttpRequestException ? failure.error.status : undefined);
}

/** Whether the answer came from the cache, or from another caller's request. What does not apply is `undefined`. */
export function reuseAtEnd({ call, response }: CallEnd): {
  cache: HttpCacheStatus | undefined;
  coalesced: true | undefined;
} {
  return { cache: response?.cache, coalesced: joinedFlight.get(call) === true ? true : undefined };
}

/** The timings that the caller gets. An exception from another call, which a handler made, has that call's. */
export function timingsAtEnd({ call, response, failure }: CallEnd): HttpTimings {
  const error = failure?.error;
  const timings = (call.owns(error) ? error.timings : response?.timings) ?? call.timings();
  return { ...timings, total: rounded(call.duration) };
}
