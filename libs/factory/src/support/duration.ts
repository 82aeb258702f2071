/**
 * A length of time: milliseconds as a number or a numeric string, `'250ms'`, `'30s'`, `'2m'`, `'1h'`, `'00:00:30'`
 * or `Infinity`.
 */
export type Duration = number | string;

export const DURATION_FORMS = "milliseconds, '250ms', '30s', '2m', '1h', '00:00:30' or Infinity";

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const WITH_UNIT = /^(\d+(?:\.\d+)?) *(ms|s|m|h)?$/;
// .NET's [-][d.]h:m[:s[.f]], or with a colon after the days. Three numbers with colons are h:m:s, hence the lazy `??`.
const TIME_SPAN = /^(-)?(?:(\d+)[.:])??(\d+):(\d+)(?::(\d+|\d*\.\d{1,7}))?$/;
// Only hh:mm:ss may have 24 hours or more. .NET takes such a number for days, which few writers mean.
const FULL_TIME = /^(?:\d+\.)?\d\d:\d\d:\d\d(?:\.\d+)?$/;
const MAX_DAYS = 10_675_199;

/** Milliseconds, or `undefined` if the value is no duration. */
export function parseDuration(value: unknown): number | undefined {
  if (typeof value === 'number') return value >= 0 ? value : undefined;
  if (typeof value !== 'string' || value.length > 64) return undefined;
  const text = value.trim().toLowerCase();
  if (text === 'infinity' || text === 'infinite') return Infinity;
  const [, amount, unit = 'ms'] = WITH_UNIT.exec(text) ?? [];
  if (amount !== undefined) return roundToMicroseconds(Number(amount) * (UNITS[unit] ?? 1));
  return parseTimeSpan(text);
}

function parseTimeSpan(text: string): number | undefined {
  const [span, minus, ...parts]: (string | undefined)[] = TIME_SPAN.exec(text) ?? [];
  if (span === undefined) return undefined;
  const [days = 0, hours = 0, minutes = 0, seconds = 0] = parts.map((part) => Number(part ?? 0));
  if (days > MAX_DAYS || minutes >= 60 || seconds >= 60 || (hours >= 24 && !FULL_TIME.test(text))) return undefined;
  const milliseconds = roundToMicroseconds((((days * 24 + hours) * 60 + minutes) * 60 + seconds) * 1000);
  if (minus === undefined) return milliseconds;
  // .NET's Timeout.InfiniteTimeSpan is -1 ms.
  return milliseconds === 1 ? Infinity : undefined;
}

/** A duration for a message: `250 ms`, `30 s`. */
export function formatDuration(milliseconds: number): string {
  return milliseconds >= 1000 ? `${Math.round(milliseconds / 10) / 100} s` : `${Math.round(milliseconds)} ms`;
}

// 1.1 * 1000 is 1100.0000000000002 in binary.
function roundToMicroseconds(milliseconds: number): number {
  return Math.round(milliseconds * 1000) / 1000;
}
