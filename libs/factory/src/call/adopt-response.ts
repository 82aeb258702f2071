import { HttpRequestException } from '../errors/http-request-exception.js';
import type { HttpRequest } from '../message/http-request.js';
import { HttpResponse } from '../message/http-response.js';
import { describe } from '../options/option-path.js';
import { callOf } from './call.js';

/**
 * Checks a user's answer, and ties it to `request`. A response that has already answered another call is copied, so
 * that its exceptions describe this call. `source` names the user's code in a message.
 */
export function adoptResponse(answer: unknown, request: HttpRequest, source: string): HttpResponse {
  if (!(answer instanceof HttpResponse)) {
    const reason = `${source} gave ${describe(answer)}; it must return an HttpResponse, such as the one from next(request)`;
    throw request.call.fail(HttpRequestException, reason, { code: 'Unknown' });
  }
  answer.request ??= request;
  if (answer.request.call === request.call || answer.buffer === undefined) return answer;
  // A URL that a redirect or a handler led to is kept. Otherwise the copy has this call's URL, not the first caller's.
  const moved = answer.sent !== undefined && answer.url !== callOf(answer.request).url;
  return answer.copyFor(request, moved ? answer.url : undefined);
}
