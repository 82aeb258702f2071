import { HttpRequestException } from '../errors/http-request-exception.js';
import type { HttpRequest } from '../message/http-request.js';
import { HttpResponse } from '../message/http-response.js';
import { describe } from '../options/option-path.js';
import { callOf } from './call.js';

/**
 * Checks a user's answer, and ties it to `request`. A response that has already answered another call is copied, so
 * that its exceptions describe this call. `source` names the user's code in a message.
 */
export function adoptResponse(answer: unknown, request: HttpRequest, source: string, mayKeep = true): HttpResponse {
  if (!(answer instanceof HttpResponse)) {
    const reason = `${source} gave ${describe(answer)}; it must return an HttpResponse, such as the one from next(request)`;
    throw request.call.fail(HttpRequestException, reason, { code: 'Unknown' });
  }
  answer.request ??= request;
  // Code that may keep the response for another call must not have its bytes changed by a reader.
  answer.shared ||= mayKeep;
  if (answer.request.call === request.call || answer.buffer === undefined) return answer;
  // With no redirect, the URL holds the first caller's query, so it is kept only for a call to the same URL.
  const keepsUrl = answer.sent && (answer.sent.redirected ?? callOf(answer.request).url === callOf(request).url);
  return answer.copyFor(request, keepsUrl === true ? answer.url : undefined);
}
