import { conceal } from '../../errors/concealed-error.js';
import { isRecord } from '../../support/records.js';
import { bearerValue, type Grant, lifetimeOf, TokenError, type TokenSource } from './token.js';

/** A token that the client may keep and send for every caller. */
export interface BearerToken {
  token: string;
  /** Seconds from now, as OAuth's `expires_in`. `Infinity` keeps the token until a server refuses it. */
  expiresIn: number;
}

/**
 * Gives a token, within 10 s. A string is used once, so the function runs for every attempt, in the caller's async
 * context. A `BearerToken` is kept, shared and renewed. `forceRefresh` says that the last token will not do.
 */
export type BearerTokenProvider = (options: {
  forceRefresh: boolean;
}) => string | BearerToken | PromiseLike<string | BearerToken>;

export function providerSource(provider: BearerTokenProvider): TokenSource {
  return {
    managed: false,
    async fetch(forceRefresh): Promise<Grant> {
      let answer: unknown;
      try {
        answer = await provider({ forceRefresh });
      } catch (error) {
        const cause = conceal(error);
        throw new TokenError(`the "auth.bearer" function threw ${cause.message}; it is in cause.original`, { cause });
      }
      return readAnswer(answer);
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
