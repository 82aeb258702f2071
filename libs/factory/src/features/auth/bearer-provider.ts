import type { Logger } from '../../call/client-scope.js';
import type { HttpRequest } from '../../message/http-request.js';
import { isRecord } from '../../support/records.js';
import { bearerValue, type Caller, type Grant, lifetimeOf, TokenError, type TokenSource } from './token.js';
import { FUNCTION_TIMEOUT, runFunction } from './user-function.js';

/** A token that the client may keep: for every caller, or with `partitionBy` for the callers of one key. */
export interface BearerToken {
  token: string;
  /** Seconds from now, as OAuth's `expires_in`. `Infinity` keeps the token until a server refuses it. */
  expiresIn: number;
}

/** What a token function is given. */
export interface BearerTokenContext {
  /** The last token got a 401, so skip any cache. */
  readonly forceRefresh: boolean;
  /** A request that needs the token. If other calls may wait for the token too, no caller's signal cancels this copy. */
  readonly request: HttpRequest;
}

/**
 * Gives a token, within 10 s. A string is used once, so the function runs for every attempt, in the caller's async
 * context. A `BearerToken` is kept, shared and renewed. The client always gives a whole `BearerTokenContext`.
 */
export type BearerTokenProvider = (options: {
  forceRefresh: boolean;
  readonly request?: HttpRequest;
}) => string | BearerToken | PromiseLike<string | BearerToken>;

export type TokenFunction = (context: BearerTokenContext) => unknown;

/** Notes whether the function looks at the request. A function that spreads its argument does not see the getter. */
class WatchedContext implements BearerTokenContext {
  readonly #request: HttpRequest;
  #read = false;

  constructor(
    public forceRefresh: boolean,
    request: HttpRequest,
  ) {
    this.#request = request;
  }

  get request(): HttpRequest {
    this.#read = true;
    return this.#request;
  }

  get wasRead(): boolean {
    return this.#read;
  }
}

/** `confirmKey` is given under `partitionBy`, and throws if a caller's key has changed. */
export function providerSource(
  provider: TokenFunction,
  confirmKey: ((caller: Caller) => void) | undefined,
  logger: Logger,
): TokenSource {
  let hasWarned = false;
  return {
    managed: false,
    async fetch(caller, { forceRefresh, shared }): Promise<Grant> {
      const { request } = caller;
      const given = shared ? request.detach({ timeout: FUNCTION_TIMEOUT }) : request;
      if (confirmKey !== undefined) {
        confirmKey(caller);
        const answer = await runFunction('auth.bearer', () => provider({ forceRefresh, request: given }));
        confirmKey(caller);
        return readAnswer(answer);
      }

      const context = new WatchedContext(forceRefresh, given);
      const grant = readAnswer(await runFunction('auth.bearer', () => provider(context)));
      if (grant.lifetime === undefined || !context.wasRead) return grant;
      // A token that was made from one request may be one user's, and there is no key to keep it under.
      if (!hasWarned) {
        hasWarned = true;
        logger.warn(
          'The "auth.bearer" function reads "request", so its token is not kept for other calls. Set "auth.partitionBy" to say who may share one.',
        );
      }
      return { ...grant, lifetime: undefined };
    },
  };
}

function readAnswer(answer: unknown): Grant {
  const authorization = bearerValue(isRecord(answer) ? answer.token : answer);
  const lifetime = isRecord(answer) ? lifetimeOf(answer.expiresIn) : undefined;
  if (authorization === undefined || (isRecord(answer) && lifetime === undefined)) {
    throw new TokenError(
      'the "auth.bearer" function must give a token that a header can carry, as a string or as { token, expiresIn }',
    );
  }
  return { authorization, lifetime };
}
