import { isHeaderValue } from '../../message/header-merge.js';

/** What a token source gives. */
export interface Grant {
  /** The value of the `Authorization` header. */
  readonly authorization: string;
  /** Milliseconds. A token with no lifetime is for one caller only, and is not cached. */
  readonly lifetime: number | undefined;
}

/** Where tokens come from. */
export interface TokenSource {
  /** Rejects with `TokenError` only. */
  fetch(forceRefresh: boolean): Promise<Grant>;
  /** True for a source that the library implements: every grant has a lifetime, and `fetch` has its own timeout. */
  readonly managed: boolean;
}

/** Why a token request failed, with no secret. Each call that waited makes its own exception from this error. */
export class TokenError extends Error {}

/** The `Authorization` value for a token, which may include its scheme or a line end. `undefined` if unusable. */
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
