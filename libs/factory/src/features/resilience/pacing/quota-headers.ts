import { parseHttpDate } from '../../../message/http-date.js';
import type { HttpHeaders } from '../../../message/http-headers.js';
import { countdownFor, type TimeUntil } from '../retry/retry-after.js';

/** One quota as a response states it. The times are in milliseconds, and no value is checked yet. */
export interface StatedQuota {
  readonly name: string;
  readonly remaining: number | undefined;
  readonly reset: number | undefined;
  readonly limit: number | undefined;
  readonly window?: number | undefined;
}

/** A longer value is ignored, which bounds the work of parsing it and the names that are kept. */
const LONGEST_VALUE = 1024;
const REMAINING = /^((?:x-)?rate-?limit-)remaining(-.{1,64})?$/;
const SHORTEST_REMAINING = 'ratelimit-remaining'.length;
const DECIMAL = /^\d+(?:\.\d+)?$/;
const ISO_DATE = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)$/i;
const GO_DURATION = /^(?:(\d+)h)?(?:(\d+)m(?!s))?(?:(\d+(?:\.\d+)?)s)?(?:(\d+(?:\.\d+)?)ms)?$/;
/** A reset of this many seconds, 31 years, or more is a time since the epoch. A thousand times more is in milliseconds. */
const EPOCH_SECONDS = 1e9;
/** A member of a Structured Field list (RFC 9651), or one of a member's parts. A quoted string may hold the separators. */
const MEMBER = /(?:"(?:[^"\\]|\\.)*"|[^,"])+/g;
const PART = /(?:"(?:[^"\\]|\\.)*"|[^;"])+/g;

/** The quotas in `RateLimit`, and in the families `X-RateLimit-*`, `X-Rate-Limit-*` and `RateLimit-*`. */
export function statedQuotas(headers: HttpHeaders): StatedQuota[] {
  const quotas = headers.has('ratelimit') ? fromRateLimitField(headers) : [];
  const timeUntil = countdownFor(headers);
  for (const name of Object.keys(headers.values)) {
    const match = name.length < SHORTEST_REMAINING ? null : REMAINING.exec(name);
    if (match !== null) quotas.push(fromFamily(headers, match[1] ?? '', match[2] ?? '', timeUntil));
  }
  return quotas;
}

function fromRateLimitField(headers: HttpHeaders): StatedQuota[] {
  const members = membersOf(headers.get('ratelimit'));
  const policies = membersOf(headers.get('ratelimit-policy'));
  const quotas = members.flatMap(({ item, parameters }): StatedQuota[] => {
    const policy = policies.find((candidate) => candidate.item === item)?.parameters;
    // A limit on concurrent requests is not used up over time, so there is no reset to wait for.
    if (!parameters.has('r') || policy?.get('qu') === '"concurrent-requests"') return [];
    const window = seconds(policy?.get('w'));
    const reset = seconds(parameters.get('t')) ?? window;
    return [{ name: item, remaining: decimal(parameters.get('r')), reset, limit: decimal(policy?.get('q')), window }];
  });
  if (quotas.length > 0) return quotas;
  // Draft 7 has one dictionary: `limit=100, remaining=50, reset=5`.
  const keys = pairsOf(members.map(({ item }) => item));
  const [remaining, limit] = [decimal(keys.get('remaining')), decimal(keys.get('limit'))];
  return [{ name: 'ratelimit', remaining, reset: seconds(keys.get('reset')), limit }];
}

/** `suffix` tells a server's quotas apart: `-short` for a named @nestjs/throttler, `-minute` for Kong. */
function fromFamily(headers: HttpHeaders, prefix: string, suffix: string, timeUntil: TimeUntil): StatedQuota {
  const value = (name: string): string | undefined => headers.getAll(name)[0]?.trim();
  const reset =
    (suffix === '' ? seconds(value(`${prefix}reset-after`)) : undefined) ??
    resetOf(value(`${prefix}reset${suffix}`) ?? value(`${prefix}reset`) ?? value('ratelimit-reset'), timeUntil);
  // Early drafts list the policies after the limit: `100, 100;w=60`.
  const limit = decimal(value(`${prefix}limit${suffix}`)?.split(/[,;]/, 1)[0]?.trim());
  return { name: prefix + suffix, remaining: decimal(value(`${prefix}remaining${suffix}`)), reset, limit };
}

/** Reads seconds from now, a time since the epoch, a duration such as `6m0s`, or a date. */
function resetOf(value: string | undefined, timeUntil: TimeUntil): number | undefined {
  if (value === undefined || value === '' || value.length > LONGEST_VALUE) return undefined;
  const number = decimal(value);
  if (number !== undefined) {
    if (number < EPOCH_SECONDS) return number * 1000;
    return timeUntil(number < EPOCH_SECONDS * 1000 ? number * 1000 : number);
  }
  const units = GO_DURATION.exec(value);
  if (units !== null)
    return [3_600_000, 60_000, 1000, 1].reduce((sum, unit, index) => sum + unit * Number(units[index + 1] ?? 0), 0);
  const date = ISO_DATE.test(value) ? Date.parse(value) : parseHttpDate(value);
  return date === undefined ? undefined : timeUntil(date);
}

function membersOf(field = ''): { item: string; parameters: Map<string, string> }[] {
  if (field.length > LONGEST_VALUE) return [];
  return (field.match(MEMBER) ?? []).map((member) => {
    const [item = '', ...parameters] = member.match(PART) ?? [];
    return { item: item.trim(), parameters: pairsOf(parameters) };
  });
}

function pairsOf(parts: readonly string[]): Map<string, string> {
  return new Map(
    parts.map((part) => {
      const [key = '', value = ''] = part.trim().split('=', 2);
      return [key, value];
    }),
  );
}

function decimal(text: string | undefined): number | undefined {
  return text !== undefined && DECIMAL.test(text) ? Number(text) : undefined;
}

function seconds(text: string | undefined): number | undefined {
  const number = decimal(text);
  return number === undefined ? undefined : number * 1000;
}
