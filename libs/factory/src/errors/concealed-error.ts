import { codeOf } from './error-code.js';
import { defineHidden } from './hidden-properties.js';

const IDENTIFIER = /^[A-Z][A-Za-z_]{0,39}$/;

/**
 * Makes a safe `cause` for an error from code that handles secrets. Loggers print causes, and such an error often
 * quotes the request that failed. Only its name and code show; the error itself is `original`, which never prints.
 */
export function conceal(original: unknown): Error {
  const name = (original as { name?: unknown } | null | undefined)?.name;
  const code = codeOf(original);
  const kind = typeof name === 'string' && IDENTIFIER.test(name) ? name : 'an error';
  const error = new Error(code !== undefined && IDENTIFIER.test(code) ? `${kind} (${code})` : kind);
  defineHidden(error, { original });
  return error;
}
