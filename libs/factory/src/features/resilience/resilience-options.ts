import type { CallRule } from '../../call/feature.js';
import type { HttpRequest } from '../../message/http-request.js';
import { OptionPath } from '../../options/option-path.js';
import { optional, type Read, type Rule } from '../../options/option-rule.js';
import { group, orOff, overrides, switchable } from '../../options/shape-rules.js';
import { adaptBoolean, callback, duration, flag } from '../../options/value-rules.js';
import type { Duration } from '../../support/duration.js';
import { breakerRule, type CircuitBreakerOptions } from './breaker/breaker-options.js';
import { type ConcurrencyOptions, concurrencyRule } from './concurrency/concurrency-limit.js';
import type { HttpFallback } from './fallback/fallback.js';
import { type PacingOptions, pacingRule } from './pacing/pacing-options.js';
import { type RateLimitOptions, rateLimitRule } from './rate-limit/rate-limit-options.js';
import {
  callRetryRule,
  type HedgingOptions,
  hedgingRule,
  type RetryOptions,
  retryRule,
  STANDARD_RETRY,
} from './retry/retry-options.js';

export const STANDARD_ATTEMPT_TIMEOUT = 10_000;

/** Changes to the standard set: retry, circuit breaker, throttle, adaptive concurrency and attempt timeout. `false` turns a part off. */
export interface ResilienceOptions {
  /** Default: on. */
  retry?: RetryOptions | boolean | undefined;
  /** Default: on. */
  circuitBreaker?: CircuitBreakerOptions | boolean | undefined;
  /** While an upstream sheds most of its load with 503, refuses the excess as `CircuitOpen`. Default: on, unless `circuitBreaker` is `false`. */
  throttle?: boolean | undefined;
  /**
   * Limits the requests in flight once an upstream is seen to queue, or a route to hang. The excess waits while it can
   * still be answered in time, and is then `QueueFull`. Default: on, unless `circuitBreaker` is `false`.
   */
  adaptiveConcurrency?: boolean | undefined;
  /**
   * The longest that one attempt may take; for a stream, until the headers. A duration applies to every request.
   * Default (`true`): 10 s, only for a request that could be retried, and not when `timeout` is above 30 s. Under
   * a `timeout` of 10 s or less, an overdue attempt is not cut off, but gets a second copy at half time.
   */
  attemptTimeout?: Duration | boolean | undefined;
  /** Default: off. */
  concurrency?: ConcurrencyOptions | false | undefined;
  /** Default: off. */
  rateLimit?: RateLimitOptions | false | undefined;
  /** Follows the quota that the server announces. Default: off. */
  pacing?: PacingOptions | boolean | undefined;
  /** Default: off. */
  hedging?: HedgingOptions | boolean | undefined;
  /** The time that the fallback takes does not count towards `timeout`. Default: off. */
  fallback?: HttpFallback | false | undefined;
}

/** The policies that one call can change. These options work on a client without `resilience` too. */
export interface CallResilienceOptions {
  /** Merged over the client's. With `false` or `maxRetries: 0` the call is not hedged either. */
  retry?: Omit<RetryOptions, 'budget'> | boolean | undefined;
  /** Replaces the client's. */
  attemptTimeout?: Duration | boolean | undefined;
}

/** Milliseconds, `true` for the standard rule, or `false`. */
const attemptTimeoutRule: Rule<number | boolean> = {
  read: (value = true, at) => (typeof value === 'boolean' ? value : duration().read(value, at)),
  adapt: adaptBoolean,
};

const fallbackRule: Rule<HttpFallback | undefined> = {
  read: (value = false, at) => (value === false ? undefined : callback<HttpFallback>().read(value, at)),
  adapt: adaptBoolean,
};

const resilienceRule = switchable(
  group({
    retry: switchable(retryRule, true),
    circuitBreaker: switchable(breakerRule, true),
    throttle: optional(flag),
    adaptiveConcurrency: optional(flag),
    attemptTimeout: attemptTimeoutRule,
    concurrency: switchable(concurrencyRule, false),
    rateLimit: switchable(rateLimitRule, false),
    pacing: switchable(pacingRule, false),
    hedging: switchable(hedgingRule, false),
    fallback: fallbackRule,
  } satisfies Record<keyof ResilienceOptions, Rule<unknown>>),
  false,
);

export type ResilienceSettings = NonNullable<Read<typeof resilienceRule>>;

const ALL_OFF = { retry: false, circuitBreaker: false, attemptTimeout: false };
const NO_POLICIES = resilienceRule.read(ALL_OFF, new OptionPath(undefined)) as ResilienceSettings;

const callRetryOrOff = switchable(callRetryRule, false);

// `true` is not expanded to an empty object, which would merge with a view's changes where it must discard them.
const callRetrySwitch: Rule<Read<typeof callRetryRule> | boolean> = {
  ...callRetryRule,
  read: (value, at) => value === true || (callRetryOrOff.read(value, at) ?? false),
};

const callChanges = orOff(
  overrides({
    retry: callRetrySwitch,
    attemptTimeout: attemptTimeoutRule,
  } satisfies Record<keyof CallResilienceOptions, Rule<unknown>>),
);

const callResilienceRule: CallRule<ResilienceSettings | undefined, Read<typeof callChanges>> = {
  ...callChanges,
  resolve(given, client = NO_POLICIES): ResilienceSettings {
    if (given === false) return { ...client, retry: undefined, hedging: undefined, attemptTimeout: false };
    const { retry, attemptTimeout = client.attemptTimeout } = given;
    if (retry === undefined) return { ...client, attemptTimeout };
    if (retry === false) return { ...client, attemptTimeout, retry: undefined, hedging: undefined };
    const changes = retry === true ? {} : retry;
    const hedging = changes.maxRetries === 0 ? undefined : client.hedging;
    return { ...client, attemptTimeout, hedging, retry: { ...(client.retry ?? STANDARD_RETRY), ...changes } };
  },
};

export const resilienceOption = { option: 'resilience', rule: resilienceRule, callRule: callResilienceRule } as const;

/** The policies as they stand for this request's call. */
export function policiesOf(request: HttpRequest): ResilienceSettings {
  // Each call asks about ten times, and a read by name is faster than that of `settingsOf`.
  return (request.call.settings as { resilience?: ResilienceSettings | false }).resilience || NO_POLICIES;
}
