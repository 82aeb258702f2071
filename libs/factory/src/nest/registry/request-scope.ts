import { REQUEST } from '@nestjs/core';
import type { HandlerClass } from '../../client/handler-options.js';
import type { HttpClientConfigurationError } from '../../errors/configuration-error.js';
import { OptionPath } from '../../options/option-path.js';
import { hasRequestScope, injectedTokens, requestScopedArgumentOf } from '../nest-internals.js';
import { handlerKeyOf } from './declaration.js';
import { describeEntry, type Entry, providersOf } from './entry.js';

const FIX =
  'but a client outlives every request. Make it a singleton, and pass the data of a request through "propagate", ' +
  'the "context" of a call or AsyncLocalStorage.';

export function requestScopedHandler(name: string, at: OptionPath): HttpClientConfigurationError {
  return at.error(`has the handler ${name}, which is request-scoped or injects a request-scoped provider, ${FIX}`);
}

/** Refuses a handler whose own metadata shows request scope. Its dependencies can be checked only after start-up. */
export function refuseRequestScope(type: HandlerClass<object>, at: OptionPath): void {
  if (hasRequestScope(type) || injectedTokens(type).includes(REQUEST)) throw requestScopedHandler(type.name, at);
}

/** The error for an entry that is incomplete after start-up: Nest silently skips providers that need request scope. */
export function requestScoped(entry: Entry): HttpClientConfigurationError {
  const argument = requestScopedArgumentOf(providersOf(entry));
  const name = `${argument.name} (${describeEntry(entry)})`;
  if (entry.options !== undefined)
    return requestScopedHandler(name, new OptionPath(entry.name, handlerKeyOf(entry.options, argument.token)));
  return new OptionPath(entry.name).error(`come from ${name}, which is request-scoped, ${FIX}`);
}
