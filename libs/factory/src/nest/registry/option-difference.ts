import { isDeepStrictEqual } from 'node:util';
import { clientRule } from '../../client/client-settings.js';
import { OptionPath } from '../../options/option-path.js';
import { conflictIn } from '../../options/option-rule.js';
import { orUndefined } from '../../support/or-undefined.js';
import type { RawOptions } from './declaration.js';

const LISTS = ['handlers', 'attemptHandlers', 'onEvent'];

/**
 * The first option in which two sets differ at all. Functions and handlers are the same only if they are identical:
 * two that look alike may hold different credentials.
 */
export function differenceBetween(one: RawOptions, other: RawOptions, at: OptionPath): OptionPath | undefined {
  for (const key of Object.keys({ ...one, ...other })) {
    const [left, right] = [{ [key]: one[key] }, { [key]: other[key] }];
    const conflict = conflictIn(clientRule, left, right, at);
    if (conflict !== undefined) return conflict;
    const same = LISTS.includes(key)
      ? sameItems([one[key] ?? []].flat(), [other[key] ?? []].flat())
      : isDeepStrictEqual(left, right) || readAlike(left, right);
    if (!same) return at.child(key);
  }
  return undefined;
}

function sameItems(one: readonly unknown[], other: readonly unknown[]): boolean {
  return one.length === other.length && one.every((item, index) => item === other[index]);
}

/** Whether two spellings give the same value, as `'30s'` and `30_000` do. */
function readAlike(one: RawOptions, other: RawOptions): boolean {
  const at = new OptionPath(undefined);
  // A partial value, which other layers complete, fails validation by itself.
  return orUndefined(() => isDeepStrictEqual(clientRule.read(one, at), clientRule.read(other, at))) ?? false;
}
