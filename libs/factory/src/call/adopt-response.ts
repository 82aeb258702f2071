import { HttpRequestException } from '../errors/http-request-exception.js';
import type { HttpRequest } from '../message/http-request.js';
import { HttpResponse } from '../message/http-response.js';
import { describe } from '../options/option-path.js';
import { callOf } from './call.js';

/**
 * Takes what a user's code answered with as the response to `request`. One that already answered another call, as a
 * cached one has, is copied, so that its exceptions describe this call. `source` names that code in a message.
 */
export function adoptResponse(answer: unknown, request: HttpRequest, source: string): HttpResponse {
  if (!(answer instanceof HttpResponse)) {
    const reason = `${source} gave ${describe(answer)}; it must return an HttpResponse, such as the one from next(request)`;
    throw request.call.fail(HttpRequestException, reason, { code: 'Unknown' });
  }
  answer.request ??= request;
  if (answer.request.call === request.call || answer.buffer === undefined) return answer;
  // A URL that a redirect or a handler led to is kept. Any other is just the first caller's, query and all.
  const moved = answer.sent !== undefined && answer.url !== callOf(answer.request).url;
  return answer.copyFor(request, moved ? answer.url : undefined);
}
