import type { HttpHandler, HttpHandlerFn } from '../message/http-handler.js';
import { byIdentity, type Rule } from '../options/option-rule.js';
import { check } from '../options/value-rules.js';
import type { PrimaryHandler, PrimaryHandlerFactory } from '../transport/custom-handler.js';

/** A class that the app's injector makes. Public types repeat this one, since it is not exported. */
export type HandlerClass<T> = abstract new (...args: never[]) => T;

/** A handler as a function, an instance or an injectable class. */
export type HttpHandlerOption = HttpHandlerFn | HttpHandler | (abstract new (...args: never[]) => HttpHandler);

/** A function that makes the primary handler at each rotation, or an instance or injectable class that stays. */
export type PrimaryHandlerOption =
  PrimaryHandlerFactory | PrimaryHandler | (abstract new (...args: never[]) => PrimaryHandler);

export function isHandlerClass(value: unknown): value is HandlerClass<object> {
  if (typeof value !== 'function') return false;
  // A class may define `handle` as a property, which its prototype does not show.
  return hasHandle(value.prototype) || /^class[\s{]/.test(Function.prototype.toString.call(value));
}

export function hasHandle(value: unknown): boolean {
  return typeof (value as Partial<HttpHandler> | null | undefined)?.handle === 'function';
}

export function handlerRule<T>(): Rule<T> {
  const accepts = (value: unknown): boolean => typeof value === 'function' || hasHandle(value);
  return byIdentity(check('a function, an object with handle() or an injectable class', accepts));
}
