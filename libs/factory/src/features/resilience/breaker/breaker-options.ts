import { optional, refine, type Rule } from '../../../options/option-rule.js';
import { group } from '../../../options/shape-rules.js';
import { callback, count, decimal, duration } from '../../../options/value-rules.js';
import type { Duration } from '../../../support/duration.js';
import type { OutcomePredicate } from '../outcome.js';

/**
 * Stops calling an origin that is down. Each origin of each client has its own breaker. By default it opens only when
 * nothing succeeds. Once any of `failureRatio`, `minimumCalls`, `window` and `consecutiveFailures` is set, those four
 * decide, and they count attempts.
 */
export interface CircuitBreakerOptions {
  /** The share of failures in `window` that opens the breaker: above 0, at most 1. Default: 0.5. */
  failureRatio?: number | undefined;
  /** The fewest attempts in `window` for `failureRatio` to apply; `Infinity` turns that rule off. Default: 20. */
  minimumCalls?: number | undefined;
  /** Default: 10 s. */
  window?: Duration | undefined;
  /** The failures in a row that open the breaker, in `window` or not; `Infinity` turns that rule off. Default: 20. */
  consecutiveFailures?: number | undefined;
  /** How long the breaker stays open before a probe. Up to a fifth is added at random. Default: 5 s, with early probes. */
  breakDuration?: Duration | undefined;
  /** Default: 408, 500, 502, 503, 504, network failures, and timeouts on the wire. */
  isFailure?: OutcomePredicate | undefined;
}

const ratioRule = refine(decimal(0, 1), (ratio, at) => {
  if (ratio === 0) throw at.error('must be above 0, or the first failure would open the breaker.');
  return ratio;
});

export interface Thresholds {
  readonly failureRatio: number;
  readonly minimumCalls: number;
  readonly window: number;
  readonly consecutiveFailures: number;
}

export interface BreakerSettings {
  /** `undefined` for the standard rule. */
  readonly thresholds: Thresholds | undefined;
  readonly breakDuration: number;
  /** Whether requests may cut a break short, and one success closes the breaker. A user's own figures rule that out. */
  readonly quickRecovery: boolean;
  readonly isFailure: OutcomePredicate | undefined;
}

const givenRule = group({
  failureRatio: optional(ratioRule),
  minimumCalls: optional(count(1)),
  window: optional(duration({ finite: true })),
  consecutiveFailures: optional(count(1)),
  breakDuration: optional(duration({ finite: true })),
  isFailure: optional(callback<OutcomePredicate>()),
} satisfies Record<keyof CircuitBreakerOptions, Rule<unknown>>);

export const breakerRule = refine(givenRule, ({ breakDuration, isFailure, ...given }): BreakerSettings => {
  const { failureRatio = 0.5, minimumCalls = 20, window = 10_000, consecutiveFailures = 20 } = given;
  const hasThresholds = Object.values(given).some((value) => value !== undefined);
  return {
    thresholds: hasThresholds ? { failureRatio, minimumCalls, window, consecutiveFailures } : undefined,
    breakDuration: breakDuration ?? 5000,
    quickRecovery: !hasThresholds && breakDuration === undefined,
    isFailure,
  };
});
