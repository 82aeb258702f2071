import { userStep } from '../call/user-step.js';
import type { HttpHandler, HttpHandlerFn } from '../message/http-handler.js';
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

/** The steps for the `handlers` or the `attemptHandlers` of a client. */
export function handlerSteps(
  options: readonly HttpHandlerOption[],
  instantiate: Instantiate,
  at: OptionPath,
  phase: 'total' | 'attempt',
): HttpHandlerFn[] {
  return options.map((option, index) => {
    const handler: HttpHandlerFn | HttpHandler = instanceOf(option, instantiate, at.child(index));
    const step = userStep({ name: `"${at.child(index).path}"`, phase }, (request, next) =>
      typeof handler === 'function' ? handler(request, next) : handler.handle(request, next),
    );
    // Attempt handlers may add credentials, so they are skipped after a redirect to an untrusted origin.
    return phase === 'total' ? step : (request, next) => (request.foreign ? next(request) : step(request, next));
  });
}
