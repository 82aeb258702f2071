import type { HttpRequest } from './http-request.js';
import type { HttpResponse } from './http-response.js';

/** The rest of the pipeline. An error status resolves; a failure rejects. */
export type HttpNext = (request: HttpRequest) => Promise<HttpResponse>;

/** A handler as a function. */
export type HttpHandlerFn = (request: HttpRequest, next: HttpNext) => Promise<HttpResponse>;

/** A step of a client's pipeline. It may change the request, answer it itself, or look at what `next` gives. */
export interface HttpHandler {
  handle(request: HttpRequest, next: HttpNext): Promise<HttpResponse>;
}
