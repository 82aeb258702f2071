import type { BreakerState } from './resilience-events.js';

/** What a client's policies have done since it was made, and where they stand now. */
export interface ResilienceStats {
  /** Requests that were sent again after a failure. */
  readonly retries: number;
  /** Further copies that hedging sent, and backups of overdue attempts. */
  readonly hedges: number;
  /** Retries and hedges that the budget refused. */
  readonly budgetRefusals: number;
  /** Attempts that `attemptTimeout` cut off. */
  readonly attemptTimeouts: number;
  /** Calls that `fallback` answered. */
  readonly fallbacks: number;
  /** One for each origin that was called lately. `rejected` counts the requests that it refused. */
  readonly breakers: readonly { readonly origin: string; readonly state: BreakerState; readonly rejected: number }[];
  /** Present if `throttle` is on. `origins` lists those that it holds back now, with the requests a second that they get. */
  readonly throttle?: {
    readonly origins: readonly { readonly origin: string; readonly rate: number }[];
    readonly rejected: number;
  };
  /** Present if `adaptiveConcurrency` is on. `origins` lists those that have a limit now. */
  readonly adaptiveConcurrency?: {
    readonly origins: readonly { readonly origin: string; readonly limit: number }[];
    readonly queued: number;
    readonly rejected: number;
  };
  /** Present if the client has a concurrency limit. */
  readonly concurrency?: { readonly active: number; readonly queued: number; readonly rejected: number };
  /** Present if the client has a rate limit. `partitions` counts those that this process remembers. */
  readonly rateLimit?: { readonly waiting: number; readonly partitions: number; readonly rejected: number };
  /** Present if the client has pacing. `paused` counts the partitions that the server's quota holds back now. */
  readonly pacing?: {
    readonly waiting: number;
    readonly partitions: number;
    readonly paused: number;
    readonly rejected: number;
  };
}
