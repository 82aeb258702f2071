import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import { optional, type Read, type Rule } from '../../../options/option-rule.js';
import { group } from '../../../options/shape-rules.js';
import { callback, duration } from '../../../options/value-rules.js';
import type { Duration } from '../../../support/duration.js';

/** Follows the quota that a server announces in its responses, for all of a client's callers together. */
export interface PacingOptions {
  /** Gives each key, such as a tenant or a route, a quota of its own. Default: one for each origin. */
  partitionBy?: ((request: HttpRequest) => string | number | null | undefined) | undefined;
  /** The longest wait for the quota. A request that would wait longer is refused at once. Default: half the call's remaining time. */
  maxWait?: Duration | undefined;
  /**
   * Reads a server's own headers. If it gives `undefined`, the standard headers apply. An error that it throws ends the
   * call. Default: only the standard headers are read.
   */
  read?: ((response: HttpResponse) => AnnouncedQuota | undefined) | undefined;
}

/** What one response says of its quota. A member that is `NaN` or negative is ignored. */
export interface AnnouncedQuota {
  /** The requests that may still be sent before the reset. */
  remaining?: number | undefined;
  /** Milliseconds until the reset: neither seconds nor a timestamp, as most headers give it. Default: 1 s. */
  reset?: number | undefined;
  /** The requests that may be sent after a reset. */
  limit?: number | undefined;
  /** Milliseconds for which nothing may be sent, whatever the response's status. */
  retryAfter?: number | undefined;
}

export const pacingRule = group({
  partitionBy: optional(callback<(request: HttpRequest) => unknown>()),
  maxWait: optional(duration({ zero: true })),
  read: optional(callback<(response: HttpResponse) => unknown>()),
} satisfies Record<keyof PacingOptions, Rule<unknown>>);

export type PacingSettings = Read<typeof pacingRule>;
