import { REQUEST } from '@nestjs/core';
import type { HandlerClass } from '../../client/handler-options.js';
import type { HttpClientConfigurationError } from '../../errors/configuration-error.js';
import { OptionPath } from '../../options/option-path.js';
import { hasRequestScope, injectedTokens, type ProviderNode, requestScopedArgumentOf } from '../nest-internals.js';
import { describeEntry, type Entry } from './layering.js';

const FIX =
  'but a client outlives every request. Make it a singleton, and pass the data of a request through "propagate", ' +
  'the "context" of a call or AsyncLocalStorage.';

export function requestScopedHandler(name: string, at: OptionPath): HttpClientConfigurationError {
  return at.error(`has the handler ${name}, which is request-scoped or injects a request-scoped provider, ${FIX}`);
}

/** Refuses what the class itself shows. What its dependencies hide is known only once Nest has made them. */
export function refuseRequestScope(type: HandlerClass<object>, at: OptionPath): void {
  if (hasRequestScope(type) || injectedTokens(type).includes(REQUEST)) throw requestScopedHandler(type.name, at);
}

/** The error for an entry that never reported: Nest silently skips whatever depends on a request-scoped provider. */
export function requestScoped(
  entry: Entry,
  client: string | undefined,
  reporters: readonly ProviderNode[],
): HttpClientConfigurationError {
  const name = `${requestScopedArgumentOf(reporters)} (${describeEntry(entry)})`;
  if (entry.options !== undefined) return requestScopedHandler(name, new OptionPath(client, 'handlers'));
  return new OptionPath(client).error(`come from ${name}, which is request-scoped, ${FIX}`);
}
