import { clientRule } from '../../client/client-settings.js';
import { OptionPath } from '../../options/option-path.js';
import { suggest } from '../../options/spelling.js';
import { isRecord, isThenable } from '../../support/records.js';
import type { RawOptions } from './declaration.js';

type Hints = Readonly<Record<string, string>>;

const CLIENT_KEYS = Object.keys(clientRule.read({}, new OptionPath(undefined)));

/** The keys of a client's options, and `extra`. */
export function clientKeysAnd(...extra: string[]): string[] {
  return [...extra, ...CLIENT_KEYS];
}

/** Checks that `value` is an object with no key but `known`. `hints` explains keys that belong somewhere else. */
export function readKeys(value: unknown, known: readonly string[], at: OptionPath, hints: Hints = {}): RawOptions {
  if (value === undefined) throw at.error('must be an object, not undefined.');
  if (!isRecord(value)) throw at.expected('an object', value);
  if (isThenable(value)) throw at.error('must be an object, not a promise. Await it first.');
  const stray = Object.keys(value).find((key) => !known.includes(key));
  if (stray === undefined) return value;
  const hint = Object.hasOwn(hints, stray) ? hints[stray] : undefined;
  throw at.child(stray).error(hint ?? `is not an option. ${suggest(stray, known)}`);
}

export function withoutKeys(options: RawOptions, keys: readonly string[]): RawOptions {
  return Object.fromEntries(Object.entries(options).filter(([key]) => !keys.includes(key)));
}

export function sameHint(keys: readonly string[], hint: string): Hints {
  return Object.fromEntries(keys.map((key) => [key, hint]));
}
