import { inspect, types } from 'node:util';
import { fieldsOf, isForm } from './mock-call.js';

// Values under these names are hidden, since an unmatched request's error tends to end up in the app's log.
const SECRET_NAME = /auth|cookie|token|secret|passw|credential|signature|key/i;
const LONGEST_VALUE = 200;

type NamedBlob = Blob & { readonly name?: string };

/** The first place where `actual` is not what is expected, in words; `undefined` if there is none. */
export function difference(place: string, expected: unknown, actual: unknown): string | undefined {
  let verdict: boolean | undefined;
  try {
    verdict = runMatcher(expected, actual);
  } catch (error) {
    // Every route is compared with every request, also with those whose shape its predicate does not expect.
    const reason = SECRET_NAME.test(place) ? 'an error' : String(error).slice(0, LONGEST_VALUE);
    return `${place}: its matcher failed with ${reason}`;
  }
  if (verdict !== undefined) return verdict ? undefined : mismatch(place, expected, actual);
  if (isBlob(expected) && isBlob(actual)) return fileDifference(place, expected, actual);
  if (isForm(expected)) return difference(place, fieldsOf(expected), actual);
  if (ArrayBuffer.isView(expected)) {
    const bytes = Buffer.from(expected.buffer, expected.byteOffset, expected.byteLength);
    return Buffer.isBuffer(actual) && bytes.equals(actual) ? undefined : `${place}: the bytes differ`;
  }
  if (!isObject(expected)) return expected === actual ? undefined : mismatch(place, expected, actual);
  if (typeof expected.toJSON === 'function') return difference(place, (expected.toJSON as () => unknown)(), actual);
  if (isBlob(expected) || isBlob(actual)) return mismatch(place, expected, actual);
  if (!isObject(actual) || Buffer.isBuffer(actual) || Array.isArray(expected) !== Array.isArray(actual)) {
    return mismatch(place, expected, actual);
  }
  for (const key of new Set([...Object.keys(expected), ...Object.keys(actual)])) {
    const inner = Array.isArray(expected) ? `${place}[${key}]` : `${place}.${key}`;
    const found = difference(inner, own(expected, key), own(actual, key));
    if (found !== undefined) return found;
  }
  return undefined;
}

export function own(object: object, key: string): unknown {
  return Object.hasOwn(object, key) ? (object as Record<string, unknown>)[key] : undefined;
}

/** What a pattern, a predicate or a runner's asymmetric matcher says; `undefined` if `expected` is a plain value. */
function runMatcher(expected: unknown, actual: unknown): boolean | undefined {
  if (isObject(expected) && typeof expected.asymmetricMatch === 'function') {
    return (expected as { asymmetricMatch(value: unknown): boolean }).asymmetricMatch(actual);
  }
  if (typeof expected === 'function') {
    const answer = actual !== undefined && (expected as (value: unknown) => unknown)(actual);
    if (!types.isPromise(answer)) return Boolean(answer);
    answer.catch(() => undefined);
    throw new TypeError('a predicate cannot be async');
  }
  if (Object.prototype.toString.call(expected) !== '[object RegExp]') return undefined;
  // Unlike `test`, `search` keeps no position between uses of a global pattern.
  return typeof actual === 'string' && actual.search(expected as RegExp) !== -1;
}

/** Compares name, type and size, since the content can only be read asynchronously. A plain `Blob` has no name. */
function fileDifference(place: string, expected: NamedBlob, actual: NamedBlob): string | undefined {
  const facts = ({ name, type, size }: NamedBlob): object => ({ name: expected.name && name, type, size });
  return difference(place, facts(expected), facts(actual));
}

function isBlob(value: unknown): value is NamedBlob {
  return /^\[object (Blob|File)]$/.test(Object.prototype.toString.call(value));
}

function mismatch(place: string, expected: unknown, actual: unknown): string {
  const secret = SECRET_NAME.test(place);
  return `${place}: expected ${show(expected, secret, 'a hidden value')}, got ${show(actual, secret, 'another value')}`;
}

function show(value: unknown, secret: boolean, mask: string): string {
  if (value === undefined) return 'none';
  if (secret) return mask;
  if (typeof value === 'function') return 'a value that the function accepts';
  if (isObject(value) && typeof value.asymmetricMatch === 'function') return 'a value that the matcher accepts';
  if (Buffer.isBuffer(value)) return `${value.length} bytes`;
  if (Array.isArray(value) && value.some(isObject)) return `an array of ${value.length}`;
  // Only the keys, since any of the values may be a secret.
  if (Object.prototype.toString.call(value) === '[object Object]') {
    return `an object with ${show(Object.keys(value as object), false, mask)}`;
  }
  const text = inspect(value, { breakLength: Infinity, compact: true });
  return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}
