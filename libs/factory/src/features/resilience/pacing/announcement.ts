import { HttpRequestException } from '../../../errors/http-request-exception.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import { describe } from '../../../options/option-path.js';
import { isThenable } from '../../../support/records.js';
import { retryAfter } from '../retry/retry-after.js';
import type { AnnouncedQuota, PacingSettings } from './pacing-options.js';
import { type StatedQuota, statedQuotas } from './quota-headers.js';

/** A longer wait is cut to this, after which one request asks the server again. */
const LONGEST_WAIT = 3_600_000;
/** A longer wait is taken for a mistake, such as a wrong unit, and ignored. */
const LONGEST_CREDIBLE_WAIT = 24 * LONGEST_WAIT;

const NO_READINGS: readonly Reading[] = [];

/** A stated quota whose values are usable. */
export interface Reading extends StatedQuota {
  readonly remaining: number;
}

/** What one response tells pacing. */
export interface Announcement {
  readonly readings: readonly Reading[];
  /** Whether the server refused the request for its quota. */
  readonly refused: boolean;
  /** The milliseconds that the refusal asks for. */
  readonly retryAfter: number | undefined;
}

/** `undefined` for a response that says nothing reliable about the quota. */
export function announcementOf(
  request: HttpRequest,
  response: HttpResponse,
  read: PacingSettings['read'],
): Announcement | undefined {
  const { status, headers } = response;
  const own = read && ownQuota(request, read(response));
  // A cache's response has the count of an earlier time. Of several ages the first counts (RFC 9111 §5.1).
  const cached = own === undefined && parseFloat(headers.get('age') ?? '') > 0;
  const stated = cached ? [] : own === undefined ? statedQuotas(headers) : [own];
  const readings = stated.length === 0 ? NO_READINGS : stated.flatMap(usable);
  // GitHub refuses with 403. Any other status uses `Retry-After` for one resource, as a 202 or a 503 does.
  const asked = waitOf(own?.retryAfter) ?? (status === 429 || status === 403 ? waitOf(retryAfter(headers)) : undefined);
  const refused = status === 429 || asked !== undefined;
  if (!refused && readings.length === 0 && (cached || status >= 400)) return undefined;
  return { readings, refused, retryAfter: asked };
}

function ownQuota(request: HttpRequest, given: unknown): (StatedQuota & AnnouncedQuota) | undefined {
  if (given === undefined || given === null) return undefined;
  const fail = (problem: string): Error =>
    request.call.fail(HttpRequestException, `"resilience.pacing.read" gave ${problem}`, { code: 'InvalidRequest' });
  if (isThenable(given)) {
    given.then(undefined, () => undefined);
    throw fail('a promise; it must not be async');
  }
  if (typeof given !== 'object') throw fail(`${describe(given)}; it must return an object or undefined`);
  const member = (key: keyof AnnouncedQuota): number | undefined => {
    const value = (given as Record<string, unknown>)[key] ?? undefined;
    if (value === undefined || typeof value === 'number') return value;
    throw fail(`a "${key}" of the type ${typeof value}; it must be a number`);
  };
  const [remaining, reset, limit] = [member('remaining'), member('reset'), member('limit')];
  return { name: 'read', remaining, reset, limit, retryAfter: member('retryAfter') };
}

function usable({ name, remaining = NaN, reset, limit = NaN, window }: StatedQuota): Reading[] {
  if (!(remaining >= 0 && remaining <= Number.MAX_SAFE_INTEGER)) return [];
  const known = limit >= 1 && limit <= Number.MAX_SAFE_INTEGER ? Math.floor(limit) : undefined;
  return [{ name, remaining: Math.floor(remaining), reset: waitOf(reset), limit: known, window: waitOf(window) }];
}

function waitOf(milliseconds = NaN): number | undefined {
  return milliseconds > 0 && milliseconds <= LONGEST_CREDIBLE_WAIT ? Math.min(milliseconds, LONGEST_WAIT) : undefined;
}
