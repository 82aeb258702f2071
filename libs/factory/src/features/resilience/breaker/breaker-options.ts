import { optional, type Read, refine, type Rule, withDefault } from '../../../options/option-rule.js';
import { group } from '../../../options/shape-rules.js';
import { callback, count, decimal, duration } from '../../../options/value-rules.js';
import type { Duration } from '../../../support/duration.js';
import type { OutcomePredicate } from '../outcome.js';

/** Stops calling an origin that is failing. Each origin of each client has its own breaker, which counts attempts. */
export interface CircuitBreakerOptions {
  /** The share of failures in `window` that opens the breaker: above 0, at most 1. Default: 0.5. */
  failureRatio?: number | undefined;
  /** The fewest attempts in `window` for `failureRatio` to apply; `Infinity` turns that rule off. Default: 20. */
  minimumCalls?: number | undefined;
  /** Default: 10 s. */
  window?: Duration | undefined;
  /** The failures in a row that open the breaker, in `window` or not; `Infinity` turns that rule off. Default: 20. */
  consecutiveFailures?: number | undefined;
  /** How long the breaker stays open before a probe. Up to a fifth is added at random. Default: 5 s. */
  breakDuration?: Duration | undefined;
  /** Default: 408, 500, 502, 503, 504, network failures, and timeouts on the wire. */
  isFailure?: OutcomePredicate | undefined;
}

const ratioRule = refine(decimal(0, 1), (ratio, at) => {
  if (ratio === 0) throw at.error('must be above 0, or the first failure would open the breaker.');
  return ratio;
});

export const breakerRule = group({
  failureRatio: withDefault(ratioRule, 0.5),
  minimumCalls: withDefault(count(1), 20),
  window: withDefault(duration({ finite: true }), 10_000),
  consecutiveFailures: withDefault(count(1), 20),
  breakDuration: withDefault(duration({ finite: true }), 5000),
  isFailure: optional(callback<OutcomePredicate>()),
} satisfies Record<keyof CircuitBreakerOptions, Rule<unknown>>);

export type BreakerSettings = Read<typeof breakerRule>;
