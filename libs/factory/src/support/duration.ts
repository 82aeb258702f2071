/**
 * A length of time: milliseconds as a number or a numeric string, `'250ms'`, `'30s'`, `'2m'`, `'1h'`, `'00:00:30'`
 * or `Infinity`.
 */
export type Duration = number | string;

export const DURATION_FORMS = "milliseconds, '250ms', '30s', '2m', '1h', '00:00:30' or Infinity";

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const WITH_UNIT = /^(\d+(?:\.\d+)?) *(ms|s|m|h)?$/;
const TIME_SPAN = /^(?:(\d{1,7})\.)?(\d{1,2}):([0-5]\d):([0-5]\d(?:\.\d{1,7})?)$/;
// The last is how .NET writes Timeout.InfiniteTimeSpan.
const INFINITE = new Set(['infinity', 'infinite', '-00:00:00.001', '-00:00:00.0010000']);

/** Milliseconds, or `undefined` if the value is no duration. */
export function parseDuration(value: unknown): number | undefined {
  if (typeof value === 'number') return value >= 0 ? value : undefined;
  if (typeof value !== 'string' || value.length > 64) return undefined;
  const text = value.trim().toLowerCase();
  if (INFINITE.has(text)) return Infinity;
  const [, amount, unit = 'ms'] = WITH_UNIT.exec(text) ?? [];
  if (amount !== undefined) return roundToMicroseconds(Number(amount) * (UNITS[unit] ?? 1));
  const [span, days = '0', hours, minutes, seconds] = TIME_SPAN.exec(text) ?? [];
  if (span === undefined) return undefined;
  return roundToMicroseconds(
    (((Number(days) * 24 + Number(hours)) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000,
  );
}

/** A duration for a message: `250 ms`, `30 s`. */
export function formatDuration(milliseconds: number): string {
  return milliseconds >= 1000 ? `${Math.round(milliseconds / 10) / 100} s` : `${Math.round(milliseconds)} ms`;
}

// 1.1 * 1000 is 1100.0000000000002 in binary.
function roundToMicroseconds(milliseconds: number): number {
  return Math.round(milliseconds * 1000) / 1000;
}
