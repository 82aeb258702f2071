import { isHeaderValue } from '../../message/header-merge.js';

/** What a token source gives. */
export interface Grant {
  /** The value of the `Authorization` header. */
  readonly authorization: string;
  /** Milliseconds. Without it, the token is for the one caller who asked, and is not kept. */
  readonly lifetime: number | undefined;
}

/** Where tokens come from. */
export interface TokenSource {
  /** Rejects with `TokenError` only. */
  fetch(forceRefresh: boolean): Promise<Grant>;
  /** Set if every grant has a lifetime, and every ask ends by itself. */
  readonly managed: boolean;
}

/** Why there is no token. Many calls may wait for one ask, and each makes its own exception from this. It holds no secret. */
export class TokenError extends Error {}

/** The `Authorization` value for a token, which may come with its scheme or a file's line end. `undefined` if it is none. */
export function bearerValue(token: unknown): string | undefined {
  if (typeof token !== 'string') return undefined;
  const bare = token.trim().replace(/^bearer(?:\s+|$)/i, '');
  return bare !== '' && isHeaderValue(bare) ? `Bearer ${bare}` : undefined;
}

/** The `Authorization` value of RFC 7617, in UTF-8. */
export function basicValue(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

/** An `expires_in` as milliseconds. Some servers send it as a string. */
export function lifetimeOf(seconds: unknown): number | undefined {
  const value = typeof seconds === 'string' && seconds.trim() !== '' ? Number(seconds) : seconds;
  return typeof value === 'number' && !Number.isNaN(value) ? value * 1000 : undefined;
}
