import { parseHttpDate } from '../../../message/http-date.js';
import type { HttpHeaders } from '../../../message/http-headers.js';

const DECIMAL = /^\d+(?:\.\d+)?$/;
/** The `Date` header has whole seconds and takes time to arrive, so a smaller difference is not clock skew. */
const CLOCK_TOLERANCE = 2000;

/**
 * The milliseconds that a response asks its client to wait; `undefined` if it does not say, or unreadably. That is the
 * longest of `Retry-After` and of each `Retry-After-<name>`, which a named @nestjs/throttler sends.
 */
export function retryAfter(headers: HttpHeaders): number | undefined {
  const timeUntil = countdownFor(headers);
  const read = (name: string): number[] =>
    headers.getAll(name).flatMap((value) => waitFor(value.trim(), timeUntil) ?? []);
  const exact = headers.getAll('retry-after-ms').filter((value) => DECIMAL.test(value.trim()));
  const named = Object.keys(headers.values).filter(
    (name) => name.startsWith('retry-after-') && name !== 'retry-after-ms',
  );
  // A server that sends `retry-after-ms` rounds the same wait to seconds for `Retry-After`.
  const waits = exact.length > 0 ? exact.map((value) => Math.ceil(Number(value))) : read('retry-after');
  waits.push(...named.flatMap(read));
  return waits.length === 0 ? undefined : Math.max(0, ...waits);
}

/** Gives the milliseconds until a time that the server named. */
export type TimeUntil = (epochMilliseconds: number) => number;

/** Counts by the server's clock if `Date` shows that it differs. That is parsed once, however many times a response names. */
export function countdownFor(headers: HttpHeaders): TimeUntil {
  let time: number | undefined;
  return (epochMilliseconds) => epochMilliseconds - (time ??= serverTime(headers));
}

function serverTime(headers: HttpHeaders): number {
  const ours = Date.now();
  const theirs = parseHttpDate(headers.get('date') ?? '', ours) ?? ours;
  return Math.abs(theirs - ours) > CLOCK_TOLERANCE ? theirs : ours;
}

function waitFor(value: string, timeUntil: TimeUntil): number | undefined {
  if (DECIMAL.test(value)) return Math.round(Number(value) * 1000);
  const until = parseHttpDate(value);
  return until === undefined ? undefined : timeUntil(until);
}
