import { brand } from '../errors/brand.js';
import { defineHidden } from '../errors/hidden-properties.js';
import { type HttpFailureInit, HttpRequestException } from '../errors/http-request-exception.js';
import { type ProblemDetails, readProblem } from '../errors/problem-details.js';
import { orUndefined } from '../support/or-undefined.js';
import { HttpHeaders, type HttpHeadersInit } from './http-headers.js';

/** What an `HttpResponseException` is made from. Give `body` or `data`; the other follows from it. */
export interface HttpResponseExceptionInit extends HttpFailureInit {
  status: number;
  headers?: HttpHeadersInit;
  body?: string;
  data?: unknown;
  /** @internal The URL that answered, if a redirect made it differ from `url`. */
  responseUrl?: string;
}

/** The upstream answered with a status that `validateStatus` refuses. Its headers and body never print. */
export class HttpResponseException extends HttpRequestException {
  declare readonly code: 'StatusNotSuccess';
  declare readonly status: number;
  declare readonly headers: HttpHeaders;
  /** The first 1 MiB of the body, as text. */
  declare readonly body: string;
  /** That body parsed, if it is JSON. */
  declare readonly data: unknown;
  /** The upstream's ProblemDetails, or Nest's own error body read as one. */
  declare readonly problem: ProblemDetails | undefined;

  constructor(init: HttpResponseExceptionInit) {
    super({ message: `The upstream answered ${init.status}`, ...init, code: 'StatusNotSuccess' });
    const headers = init.headers instanceof HttpHeaders ? init.headers : new HttpHeaders(init.headers);
    const body = init.body ?? (init.data === undefined ? '' : JSON.stringify(init.data));
    const data = 'data' in init ? init.data : parseIfJson(body, JSON.parse);
    const problem = readProblem(data, headers.get('content-type'), init.responseUrl ?? this.url);
    defineHidden(this, { headers, body, data, problem });
  }
}
brand(HttpResponseException, 'HttpResponseException');

export function parseIfJson(text: string, parse: (text: string) => unknown): unknown {
  return text === '' ? undefined : orUndefined(() => parse(text));
}
