import { createHash } from 'node:crypto';
import { HttpRequestException } from '../../../errors/http-request-exception.js';
import type { HttpRequest } from '../../../message/http-request.js';
import { describe } from '../../../options/option-path.js';

const LONGEST_KEY = 128;

/** What the `partitionBy` of `policy` gives for a request, as a string of bounded length; `''` for no key. */
export function partitionKey(
  request: HttpRequest,
  partitionBy: ((request: HttpRequest) => unknown) | undefined,
  policy: 'rateLimit' | 'pacing',
): string {
  const key = partitionBy?.(request) ?? '';
  if (typeof key === 'number') return String(key);
  if (typeof key === 'string') return key.length > LONGEST_KEY ? createHash('sha256').update(key).digest('hex') : key;
  const reason = `"resilience.${policy}.partitionBy" gave ${describe(key)}; it must return a string or a number`;
  throw request.call.fail(HttpRequestException, reason, { code: 'InvalidRequest' });
}
