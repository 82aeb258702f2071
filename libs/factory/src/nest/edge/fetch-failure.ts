import { HttpRequestException } from '../../errors/http-request-exception.js';

/** The exception inside the `TypeError` that `client.fetch` has to reject with; any other error as it is. */
export function unwrapFetchFailure(error: unknown): unknown {
  const { name, cause } = (error ?? {}) as { name?: unknown; cause?: unknown };
  return name === 'TypeError' && cause instanceof HttpRequestException ? cause : error;
}

/** Lets `@Catch()`, which asks `instanceof`, pick out those errors and leave every other `TypeError` alone. */
export class FetchFailure extends TypeError {
  static override [Symbol.hasInstance](error: unknown): boolean {
    return unwrapFetchFailure(error) !== error;
  }
}
