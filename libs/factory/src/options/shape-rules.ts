import { entriesOf, indexedToArray, isRecord } from '../support/records.js';
import type { OptionPath } from './option-path.js';
import { adaptWith, conflictIn, mergeWith, type Read, type Rule } from './option-rule.js';
import { suggest } from './spelling.js';
import { adaptBoolean } from './value-rules.js';

type Fields = Record<string, Rule<unknown>>;
export type ReadFields<F> = { readonly [K in keyof F]: Read<F[K]> };

/**
 * An object with known keys, which merges key by key. `aliases` gives other names, in lower case, that a settings
 * file may use for them.
 */
export function group<F extends Fields>(
  fields: F,
  aliases: Record<string, keyof F & string> = {},
): Rule<ReadFields<F>> {
  const rules = new Map<string, Rule<unknown>>(Object.entries(fields));
  const keys = [...rules.keys()];
  const spellings = new Map([...keys.map((key) => [key.toLowerCase(), key] as const), ...Object.entries(aliases)]);
  return {
    read(value, at) {
      if (!isRecord(value)) throw at.expected('an object', value);
      for (const key of Object.keys(value)) if (!rules.has(key)) throw unknownKey(key, keys, at);
      const result: Record<string, unknown> = {};
      for (const [key, rule] of rules) result[key] = rule.read(value[key], at.child(key));
      return result as ReadFields<F>;
    },
    merge(under, over): unknown {
      if (!isRecord(under) || !isRecord(over)) return over;
      const merged = Object.keys(over).map((key) => [key, mergeWith(rules.get(key), under[key], over[key])] as const);
      return { ...under, ...Object.fromEntries(merged) };
    },
    conflict(one, other, at): OptionPath | undefined {
      if (!isRecord(one) || !isRecord(other)) return at;
      return [...rules].map(([key, rule]) => conflictIn(rule, one[key], other[key], at.child(key))).find(Boolean);
    },
    adapt(value, at): unknown {
      if (!isRecord(value)) return value;
      const result: Record<string, unknown> = {};
      for (const [written, item] of Object.entries(value)) {
        const key = spellings.get(written.toLowerCase());
        const rule = rules.get(key ?? '');
        if (key === undefined || rule === undefined) throw unknownKey(written, keys, at);
        if (key in result) throw at.child(written).error(`sets "${key}" a second time. Keep one of the two.`);
        result[key] = adaptWith(rule, item, at.child(written));
      }
      return result;
    },
  };
}

/** An object with known keys, of which only those that are given are read and merged. The rest stay unset. */
export function overrides<F extends Fields>(fields: F): Rule<Partial<ReadFields<F>>> {
  const rules = Object.entries(fields);
  return {
    read(value, at) {
      if (!isRecord(value)) throw at.expected('an object', value);
      for (const key in value)
        if (!Object.hasOwn(fields, key) && value[key] !== undefined) throw unknownKey(key, Object.keys(fields), at);
      const result: Record<string, unknown> = {};
      for (const [key, rule] of rules) if (value[key] !== undefined) result[key] = rule.read(value[key], at.child(key));
      return result as Partial<ReadFields<F>>;
    },
    merge(under, over): unknown {
      if (!isRecord(over)) return over;
      const merged = isRecord(under) ? { ...under } : {};
      for (const [key, value] of Object.entries(over))
        if (value !== undefined) merged[key] = fields[key]?.merge?.(merged[key], value) ?? value;
      return merged;
    },
  };
}

function unknownKey(key: string, known: readonly string[], at: OptionPath): Error {
  return at.child(key).error(`is not an option. ${suggest(key, known)}`);
}

/** Lets a rule for an object also take `false`, for an option that a call can turn off. */
export function orOff<T>(rule: Rule<T>): Rule<T | false> {
  return {
    ...rule,
    read(value, at): T | false {
      if (value !== false && !isRecord(value)) throw at.expected('false or an object', value);
      return value !== false && rule.read(value, at);
    },
  };
}

/**
 * A group that `true` turns on with its defaults and `false` turns off, which reads as `undefined`. `true` over an
 * object keeps that object's values.
 */
export function switchable<T>(rule: Rule<T>, byDefault: boolean): Rule<T | undefined> {
  const expand = (value: unknown): unknown => (value === true ? {} : value);
  return {
    read(value = byDefault, at): T | undefined {
      if (value === false) return undefined;
      if (value !== true && !isRecord(value)) throw at.expected('true, false or an object', value);
      return rule.read(expand(value), at);
    },
    merge: (under, over) => (isRecord(under) && over !== false ? mergeWith(rule, under, expand(over)) : over),
    conflict: (one, other, at) =>
      one === false || other === false ? at : conflictIn(rule, expand(one), expand(other), at),
    adapt: (value, at) => (isRecord(value) ? adaptWith(rule, value, at) : adaptBoolean(value)),
  };
}

/** An array. An upper layer replaces it. In settings it may also be one value, or an object with keys 0, 1, 2… */
export function listOf<T>(item: Rule<T>): Rule<readonly T[]> {
  return {
    read(value, at): T[] {
      if (!Array.isArray(value)) throw at.expected('an array', value);
      return Array.from(value, (entry: unknown, index) => item.read(entry, at.child(index)));
    },
    adapt: (value, at) => asArray(indexedToArray(value)).map((entry, index) => adaptWith(item, entry, at.child(index))),
  };
}

/** One item or an array, to which every layer adds. Empty by default. */
export function appendedListOf<T>(item: Rule<T>): Rule<readonly T[]> {
  const list = listOf(item);
  return {
    ...list,
    read: (value, at) => list.read(value === undefined ? [] : asArray(value), at),
    merge: (under, over) => [...asArray(under), ...asArray(over)],
    conflict: () => undefined,
  };
}

function asArray(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [value];
}

/** An object with keys of the user's choice, which merges key by key after `normalizeKey`. */
export function recordOf<T>(
  item: Rule<T>,
  normalizeKey: (key: string) => string = (key): string => key,
): Rule<Readonly<Record<string, T>>> {
  const entries = (value: object): [string, unknown][] =>
    entriesOf(value).flatMap(([key, entry]) => (entry === undefined ? [] : [[normalizeKey(key), entry]]));
  return {
    read(value, at): Record<string, T> {
      if (!isRecord(value)) throw at.expected('an object', value);
      return Object.fromEntries(entries(value).map(([key, entry]) => [key, item.read(entry, at.child(key))]));
    },
    merge(under, over): unknown {
      if (!isRecord(under) || !isRecord(over)) return over;
      const merged = new Map(entries(under));
      for (const [key, entry] of entries(over)) merged.set(key, mergeWith(item, merged.get(key), entry));
      return Object.fromEntries(merged);
    },
    conflict(one, other, at): OptionPath | undefined {
      if (!isRecord(one) || !isRecord(other)) return at;
      const others = new Map(entries(other));
      return entries(one)
        .map(([key, entry]) => conflictIn(item, entry, others.get(key), at.child(key)))
        .find(Boolean);
    },
    adapt: (value, at) =>
      isRecord(value)
        ? Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, adaptWith(item, entry, at.child(key))]))
        : value,
  };
}
