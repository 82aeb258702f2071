import type { HttpHeaders } from '../../../message/http-headers.js';

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const DECIMAL = /^\d+(?:\.\d+)?$/;
const TIME = String.raw`(?<hour>[01]\d|2[0-3]):(?<minute>[0-5]\d):(?<second>[0-5]\d|60)`;
// The forms of RFC 9110 §5.6.7. `Date.parse` would take "-1" for a date, and read the last form in local time.
const DATES = [
  new RegExp(
    String.raw`^[a-z]{3,9}, ?(?<day>\d\d?)[ -](?<month>[a-z]{3})[ -](?<year>\d{4}|\d\d) ${TIME} (?:gmt|utc|\+0000)$`,
  ),
  new RegExp(String.raw`^[a-z]{3} (?<month>[a-z]{3}) (?<day>\d\d?) ${TIME} (?<year>\d{4})$`),
];
/** The `Date` header has whole seconds and takes time to arrive, so a smaller difference is not clock skew. */
const CLOCK_TOLERANCE = 2000;

/**
 * The milliseconds that a response asks its client to wait; `undefined` if it does not say, or unreadably. That is the
 * longest of `Retry-After` and of each `Retry-After-<name>`, which a named @nestjs/throttler sends.
 */
export function retryAfter(headers: HttpHeaders): number | undefined {
  const read = (name: string): number[] =>
    headers.getAll(name).flatMap((value) => waitFor(value.trim(), headers) ?? []);
  const exact = headers.getAll('retry-after-ms').filter((value) => DECIMAL.test(value.trim()));
  const named = Object.keys(headers.values).filter(
    (name) => name.startsWith('retry-after-') && name !== 'retry-after-ms',
  );
  // A server that sends `retry-after-ms` rounds the same wait to seconds for `Retry-After`.
  const waits = exact.length > 0 ? exact.map((value) => Math.ceil(Number(value))) : read('retry-after');
  waits.push(...named.flatMap(read));
  return waits.length === 0 ? undefined : Math.max(0, ...waits);
}

/** The milliseconds until a time that the server named, by the server's clock if the `Date` header shows that it differs. */
export function timeUntil(epochMilliseconds: number, headers: HttpHeaders): number {
  const ours = Date.now();
  const theirs = parseHttpDate(headers.get('date') ?? '', ours) ?? ours;
  return epochMilliseconds - (Math.abs(theirs - ours) > CLOCK_TOLERANCE ? theirs : ours);
}

function waitFor(value: string, headers: HttpHeaders): number | undefined {
  if (DECIMAL.test(value)) return Math.round(Number(value) * 1000);
  const until = parseHttpDate(value, Date.now());
  return until === undefined ? undefined : timeUntil(until, headers);
}

/** Milliseconds since the epoch. `today` decides the century of a two-digit year. */
export function parseHttpDate(value: string, today: number): number | undefined {
  const text = value.trim().toLowerCase().replace(/\s+/g, ' ');
  const parts = DATES.map((form) => form.exec(text)?.groups).find(Boolean);
  if (parts === undefined) return undefined;
  const month = MONTHS.indexOf(parts.month ?? '');
  const day = Number(parts.day);
  const year = parts.year?.length === 2 ? fullYear(Number(parts.year), today) : Number(parts.year);
  const midnight = Date.UTC(year, month, day);
  if (month === -1 || new Date(midnight).getUTCDate() !== day) return undefined;
  return midnight + ((Number(parts.hour) * 60 + Number(parts.minute)) * 60 + Number(parts.second)) * 1000;
}

/** The latest year with these last digits that is at most 50 years ahead. */
function fullYear(digits: number, today: number): number {
  const latest = new Date(today).getUTCFullYear() + 50;
  return latest - ((latest - digits) % 100);
}
