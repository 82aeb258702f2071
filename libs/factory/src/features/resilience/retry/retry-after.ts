import type { HttpHeaders } from '../../../message/http-headers.js';

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const SECONDS = /^\d+(?:\.\d+)?$/;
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

/** The milliseconds that `Retry-After` asks for, the most if it is repeated; `undefined` if it is absent or unreadable. */
export function retryAfter(headers: HttpHeaders): number | undefined {
  let longest: number | undefined;
  for (const value of headers.getAll('retry-after')) {
    const wait = waitFor(value.trim(), headers);
    if (wait !== undefined) longest = Math.max(longest ?? 0, wait);
  }
  return longest;
}

function waitFor(value: string, headers: HttpHeaders): number | undefined {
  if (SECONDS.test(value)) return Math.round(Number(value) * 1000);
  const ours = Date.now();
  const until = parseHttpDate(value, ours);
  if (until === undefined) return undefined;
  const theirs = parseHttpDate(headers.get('date') ?? '', ours) ?? ours;
  return until - (Math.abs(theirs - ours) > CLOCK_TOLERANCE ? theirs : ours);
}

function parseHttpDate(value: string, today: number): number | undefined {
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
