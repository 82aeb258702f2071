import { OptionPath } from '../../../options/option-path.js';
import { optional, type Read, type Rule, withDefault } from '../../../options/option-rule.js';
import { group, overrides, switchable } from '../../../options/shape-rules.js';
import { callback, count, decimal, duration } from '../../../options/value-rules.js';
import type { Duration } from '../../../support/duration.js';
import type { OutcomePredicate } from '../outcome.js';

/** When a failed request is sent again. A request that is unsafe to repeat is never retried, whatever is set here. */
export interface RetryOptions {
  /** How often a request is sent again, from 0 to 100. Default: 3. */
  maxRetries?: number | undefined;
  /** The wait before the first retry. It doubles with each, and up to half is taken off at random. Default: 200 ms. */
  delay?: Duration | undefined;
  /** The longest wait. A response whose `Retry-After` asks for more is returned at once. Default: 10 s. */
  maxDelay?: Duration | undefined;
  /** Caps the client's retries and hedges together; `false` lifts the cap. Default: on. */
  budget?: RetryBudgetOptions | boolean | undefined;
  /** Default: 408, 429, 500, 502, 503, 504, attempt timeouts, and transient network failures. */
  shouldRetry?: OutcomePredicate | undefined;
}

/** Within `window`, retries may number `ratio` of the calls, plus `minPerSecond` for each of its seconds. */
export interface RetryBudgetOptions {
  /** Retries for each call. Default: 0.2. */
  ratio?: number | undefined;
  /** Retries a second that are allowed however few the calls. Default: 10. */
  minPerSecond?: number | undefined;
  /** Default: 10 s. */
  window?: Duration | undefined;
}

/** Sends further copies of a slow, buffered `GET`, `HEAD` or `OPTIONS`, in place of retry. The first good answer wins. */
export interface HedgingOptions {
  /** How long an attempt may go unanswered before the next starts. Default: 2 s. */
  delay?: Duration | undefined;
  /** The most attempts, the first included, from 2 to 10. Default: 2. */
  maxAttempts?: number | undefined;
}

const budgetRule = group({
  ratio: withDefault(decimal(0, 100), 0.2),
  minPerSecond: withDefault(decimal(0, 1_000_000), 10),
  window: withDefault(duration({ finite: true }), 10_000),
} satisfies Record<keyof RetryBudgetOptions, Rule<unknown>>);

const callFields = {
  maxRetries: withDefault(count(0, 100), 3),
  delay: withDefault(duration({ zero: true, finite: true }), 200),
  maxDelay: withDefault(duration({ zero: true }), 10_000),
  shouldRetry: optional(callback<OutcomePredicate>()),
};

/** What one call may change. The budget is the client's. */
export const callRetryRule = overrides(callFields);

export const retryRule = group({
  ...callFields,
  budget: switchable(budgetRule, true),
} satisfies Record<keyof RetryOptions, Rule<unknown>>);

export const hedgingRule = group({
  delay: withDefault(duration({ zero: true, finite: true }), 2000),
  maxAttempts: withDefault(count(2, 10), 2),
} satisfies Record<keyof HedgingOptions, Rule<unknown>>);

export const STANDARD_RETRY = retryRule.read({}, new OptionPath(undefined));

export type RetrySettings = Read<typeof retryRule>;
export type BudgetSettings = Read<typeof budgetRule>;
export type HedgingSettings = Read<typeof hedgingRule>;
