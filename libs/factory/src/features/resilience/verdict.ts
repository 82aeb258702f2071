import { annotationsOf } from '../../errors/annotations.js';
import type { HttpRequestError } from '../../errors/http-request-error.js';
import { type AttemptOutcome, isTransientStatus } from './outcome.js';

/** How an attempt counts towards its origin's health. */
export type Verdict = 'success' | 'failure' | 'ignored';

const ORIGIN_FAULTS = new Set<HttpRequestError>([
  'NameResolutionError',
  'ConnectionError',
  'SecureConnectionError',
  'ProxyTunnelError',
  'VersionNegotiationError',
  'TransportError',
  'ResponseEnded',
  'InvalidResponse',
  'HttpProtocolError',
  'Timeout',
]);

export function verdictOn(outcome: AttemptOutcome | undefined): Verdict {
  if (outcome === undefined) return 'ignored';
  if (outcome.response !== undefined) return verdictOnStatus(outcome.response.status);
  if (ORIGIN_FAULTS.has(outcome.error.code)) return 'failure';
  const { policyStatus } = annotationsOf(outcome.error);
  return policyStatus === undefined ? 'ignored' : verdictOnStatus(policyStatus);
}

// A 429 is about one caller's quota, not the origin's health.
export function verdictOnStatus(status: number): Verdict {
  if (status === 429) return 'ignored';
  return isTransientStatus(status) ? 'failure' : 'success';
}
