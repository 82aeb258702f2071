/** How an upstream answers. Times are seconds. */
export interface Behaviour {
  /** The mean time of a request's work. Each takes up to a tenth more or less. Default: 0.01. */
  readonly workTime?: number;
  /** What happens to every request: an answer with this status, none at all, or a reset of its connection. */
  readonly fault?: Fault;
  /** Limits `fault` to this share of the requests, at random. */
  readonly faultShare?: number;
  /** Limits `fault` to the paths that end so. */
  readonly faultPath?: string;
  /** Limits `fault` to the first request. */
  readonly faultOnce?: boolean;
  /** A share of the requests that take longer, and by how much. */
  readonly tail?: { readonly share: number; readonly extra: number };
  /** No answer leaves before this time. Requests are still read. */
  readonly pausedUntil?: number;
  readonly capacity?: Capacity;
  readonly quota?: Quota;
}

export type Fault = number | 'hang' | 'reset';

export interface Capacity {
  readonly perSecond: number;
  /**
   * - `bucket`: a token bucket that holds a fifth of a second.
   * - `window`: a count that starts again each second.
   * - `workers`: a pool of workers, with as many waiting places.
   * - `queue`: a pool of workers, with a queue that has no limit.
   */
  readonly kind: 'bucket' | 'window' | 'workers' | 'queue';
  /** The immediate answer to a request that there is no room for. Default: 503. */
  readonly status?: number;
}

/** A count for each fixed window, which every response announces. Past it, the answer is 429 with `Retry-After`. */
export interface Quota {
  readonly limit: number;
  readonly window: number;
  readonly headers: 'RateLimit' | 'X-RateLimit-*';
}
