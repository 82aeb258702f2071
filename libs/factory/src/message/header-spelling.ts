/**
 * Header values are kept by lower-case name. The names that were written with capitals are kept beside them under this
 * key, so that a spread copies them and `Object.keys` leaves them out.
 */
const SPELLINGS = Symbol('spellings');

interface Spelled {
  [SPELLINGS]?: Readonly<Record<string, string>> | undefined;
}

/**
 * Notes how the header `name` of `values` is written. A name in lower case keeps an earlier spelling, since a header
 * that is read and set again has lost its capitals.
 */
export function noteSpelling(values: Spelled & object, name: string, written: string): void {
  if (written !== name) values[SPELLINGS] = { ...values[SPELLINGS], [name]: written };
}

/** Gives `values` the spellings that were noted on `source`. */
export function copySpellings(values: Spelled & object, source: Spelled & object): void {
  const spellings = source[SPELLINGS];
  if (spellings !== undefined) values[SPELLINGS] = { ...values[SPELLINGS], ...spellings };
}

/** The values by their names as written, for HTTP/1.1. */
export function asWritten<T>(values: Spelled & Readonly<Record<string, T>>): Readonly<Record<string, T>> {
  const spellings = values[SPELLINGS];
  if (spellings === undefined) return values;
  const written: Record<string, T> = {};
  for (const name of Object.keys(values)) {
    // A header may have the name of a member of `Object.prototype`.
    const spelling = spellings[name];
    written[typeof spelling === 'string' ? spelling : name] = values[name] as T;
  }
  return written;
}
