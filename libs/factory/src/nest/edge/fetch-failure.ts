import { HttpCanceledException } from '../../errors/failure-exceptions.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import { isDisconnect } from './disconnect.js';

/**
 * The exception behind what `client.fetch` has to reject with: a `TypeError`, or the signal's reason once the app's
 * caller has gone. Any other error as it is.
 */
export function unwrapFetchFailure(error: unknown): unknown {
  if (isDisconnect(error)) return new HttpCanceledException({ cause: error });
  const { name, cause } = (error ?? {}) as { name?: unknown; cause?: unknown };
  return name === 'TypeError' && cause instanceof HttpRequestException ? cause : error;
}

/** Lets `@Catch()`, which asks `instanceof`, pick out those errors and leave every other `TypeError` alone. */
export class FetchFailure extends TypeError {
  static override [Symbol.hasInstance](error: unknown): boolean {
    return unwrapFetchFailure(error) !== error;
  }
}
