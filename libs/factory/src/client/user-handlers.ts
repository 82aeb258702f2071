import { adoptResponse } from '../call/adopt-response.js';
import { HttpRequestException } from '../errors/http-request-exception.js';
import type { HttpHandler, HttpHandlerFn, HttpNext } from '../message/http-handler.js';
import { HttpRequest } from '../message/http-request.js';
import type { OptionPath } from '../options/option-path.js';
import { type HandlerClass, hasHandle, type HttpHandlerOption, isHandlerClass } from './handler-options.js';

/** Gives the instance of a handler class. Throws what `at` makes. */
export type Instantiate = (type: HandlerClass<object>, at: OptionPath) => object;

/** A handler option with any class replaced by its instance. */
export function instanceOf<T>(option: T, instantiate: Instantiate, at: OptionPath): Exclude<T, HandlerClass<object>> {
  const instance = isHandlerClass(option) ? instantiate(option, at) : option;
  if (instance !== option && !hasHandle(instance)) throw at.error('is a class with no handle() method. Add one.');
  return instance as Exclude<T, HandlerClass<object>>;
}

/** A user's handler as a step that the pipeline can rely on: it never throws synchronously, and gives a response. */
export function userStep(option: HttpHandlerOption, instantiate: Instantiate, at: OptionPath): HttpHandlerFn {
  const handler: HttpHandlerFn | HttpHandler = instanceOf(option, instantiate, at);
  const source = `"${at.path}"`;
  return async (request, next) => {
    const checkedNext: HttpNext = (changed) => {
      if (changed instanceof HttpRequest) return next(changed);
      const reason = `${source} called next() without a request; pass the request, or a copy from request.with()`;
      return Promise.reject(request.call.fail(HttpRequestException, reason, { code: 'InvalidRequest' }));
    };
    const answer = typeof handler === 'function' ? handler(request, checkedNext) : handler.handle(request, checkedNext);
    return adoptResponse(await answer, request, source);
  };
}

/** Skips a step once a redirect has left the origins that the client knows. */
export function unlessForeign(step: HttpHandlerFn): HttpHandlerFn {
  return (request, next) => (request.foreign ? next(request) : step(request, next));
}
