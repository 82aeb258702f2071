import type { HttpRequest } from '../../../message/http-request.js';
import { optional, type Read, refine, type Rule, withDefault } from '../../../options/option-rule.js';
import { group } from '../../../options/shape-rules.js';
import { callback, count, duration, oneOf, withMethods } from '../../../options/value-rules.js';
import type { Duration } from '../../../support/duration.js';

/** Keeps a client within an upstream's quota. Every attempt counts: retries, hedges and redirects too. */
export interface RateLimitOptions {
  /** The most requests in `per`. */
  limit: number;
  /** Default: 1 s. */
  per?: Duration | undefined;
  /** The longest wait for a permit. A request that would wait longer is refused at once. Default: half the call's remaining time. */
  maxWait?: Duration | undefined;
  /** Gives each key, such as a tenant, a limit of its own. Requests with no key share one. Default: one for the client. */
  partitionBy?: ((request: HttpRequest) => string | number | null | undefined) | undefined;
  /** Counts across processes, as `redisStore()` does. Default: each process counts alone. */
  store?: RateLimitStore | undefined;
}

/** What a client asks of a `RateLimitStore`. */
export interface PermitRequest {
  /** The client's name. */
  readonly client: string;
  /** What `partitionBy` gave, or `''`. It may be a secret. One of over 128 characters comes as a hash. */
  readonly partition: string;
  readonly limit: number;
  /** Milliseconds. */
  readonly per: number;
  /** How many permits are wanted, from 1 to `limit`. */
  readonly count: number;
}

/** What a `RateLimitStore` answers. */
export interface PermitGrant {
  /** From 0 to the `count` that was asked for. */
  readonly granted: number;
  /** If that is fewer than were wanted, the milliseconds until there may be more. */
  readonly retryAfter: number;
}

/** Counts permits across processes. A client has at most one `take` in flight for each partition. */
export interface RateLimitStore {
  take(request: PermitRequest): Promise<PermitGrant>;
  /** What happens to calls while `take` fails or is slow: they go on under the process's own count, or are refused. Default: `'local'`. */
  readonly onError?: 'local' | 'reject' | undefined;
  /** How long `take` may take. Default: 250 ms. */
  readonly timeout?: Duration | undefined;
}

const storeRule = refine(withMethods<RateLimitStore>('take'), (store, at) => ({
  source: store,
  onError: oneOf('local', 'reject').read(store.onError ?? 'local', at.child('onError')),
  timeout: duration({ finite: true }).read(store.timeout ?? 250, at.child('timeout')),
}));

export const rateLimitRule = group({
  limit: count(1, 1_000_000_000),
  per: withDefault(duration({ finite: true }), 1000),
  maxWait: optional(duration({ zero: true })),
  partitionBy: optional(callback<(request: HttpRequest) => unknown>()),
  store: optional(storeRule),
} satisfies Record<keyof RateLimitOptions, Rule<unknown>>);

export type StoreSettings = Read<typeof storeRule>;
export type RateLimitSettings = Read<typeof rateLimitRule>;
