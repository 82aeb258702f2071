import { types } from 'node:util';
import { InvalidInput } from '../../errors/invalid-input.js';
import { entriesOf } from '../../support/records.js';
import { printable } from '../../support/redaction.js';
import { escapeComponent } from './url-template.js';

/** One value of a query. A `Date` is sent as ISO 8601. */
export type QueryValue = string | number | bigint | boolean | Date;

/** A query. An array repeats its key, `undefined` is left out, and `null` removes a key that a default set. */
export type HttpQuery =
  Readonly<Record<string, QueryValue | readonly (QueryValue | undefined)[] | null | undefined>> | URLSearchParams;

/** Merges `changes` into a query string, key by key. Unchanged pairs keep their exact bytes, as signed URLs need. */
export function mergeQuery(query: string, changes: HttpQuery): string {
  if (typeof changes !== 'object' || (changes as unknown) === null || Array.isArray(changes))
    throw new InvalidInput('"query" must be an object');
  const entries = entriesOf(changes).filter(([, value]) => value !== undefined);
  const pairs = query === '' ? [] : pairsWithout(query, new Set(entries.map(([key]) => key)));
  for (const [key, value] of entries) {
    for (const item of Array.isArray(value) ? (value as unknown[]) : [value]) {
      if (item === undefined || item === null) continue;
      pairs.push(`${escapeComponent(key, 'a query key')}=${escapeComponent(textOf(key, item), key)}`);
    }
  }
  return pairs.join('&');
}

/** Merges two query strings, key by key. `over` wins. */
export function mergeQueryStrings(under: string, over: string): string {
  if (under === '' || over === '') return under + over;
  return [...pairsWithout(under, new Set(over.split('&').map(keyOf))), over].join('&');
}

/** A path and a query, split at the `?`. */
export function splitQuery(path: string): [path: string, query: string] {
  const index = path.indexOf('?');
  return index === -1 ? [path, ''] : [path.slice(0, index), path.slice(index + 1)];
}

export function joinQuery(path: string, query: string): string {
  return query === '' ? path : `${path}?${query}`;
}

function pairsWithout(query: string, keys: ReadonlySet<string>): string[] {
  return query.split('&').filter((pair) => !keys.has(keyOf(pair)));
}

function keyOf(pair: string): string {
  const key = pair.split('=', 1)[0] ?? '';
  return /[%+]/.test(key) ? ([...new URLSearchParams(`${key}=`).keys()][0] ?? key) : key;
}

function textOf(key: string, value: unknown): string {
  if (typeof value === 'string') return value;
  if (typeof value === 'bigint' || typeof value === 'boolean' || (typeof value === 'number' && !Number.isNaN(value)))
    return String(value);
  if (types.isDate(value) && !Number.isNaN(value.getTime())) return value.toISOString();
  throw new InvalidInput(
    `the query value "${printable(key)}" must be a string, a number, a boolean, a valid Date or an array of these`,
  );
}
