export type { CircuitBreakerOptions } from './breaker/breaker-options.js';
export type { ConcurrencyOptions } from './concurrency/concurrency-limit.js';
export type { HttpFallback } from './fallback/fallback.js';
export type { AttemptOutcome, OutcomePredicate } from './outcome.js';
export type { AnnouncedQuota, PacingOptions } from './pacing/pacing-options.js';
export type { PermitGrant, PermitRequest, RateLimitOptions, RateLimitStore } from './rate-limit/rate-limit-options.js';
export type {
  AttemptTimeoutEvent,
  BreakerState,
  BreakerStateEvent,
  FallbackEvent,
  HedgeEvent,
  PolicyEventBase,
  RetryEvent,
} from './resilience-events.js';
export type { CallResilienceOptions, ResilienceOptions } from './resilience-options.js';
export type { ResilienceStats } from './resilience-stats.js';
export type { HedgingOptions, RetryBudgetOptions, RetryOptions } from './retry/retry-options.js';
