import type { LookupFunction } from 'node:net';
import { optional, type Read, withDefault } from '../options/option-rule.js';
import { group } from '../options/shape-rules.js';
import { callback, count, duration, oneOf, text } from '../options/value-rules.js';
import type { Duration } from '../support/duration.js';

/** Limits and settings of a client's connections. Each limit but `maxIdle` counts for one origin. */
export interface ConnectionsOptions {
  /** Requests in flight. A stream counts until its headers. Default: 256. */
  max?: number | undefined;
  /** Requests that may wait for a slot under `max`. One more fails with `QueueFull`. Default: 10,000. */
  maxQueued?: number | undefined;
  /** The longest wait for a slot, after which the call is `QueueFull`. Default: half of the call's remaining time. */
  queueTimeout?: Duration | undefined;
  /** Open streamed responses. One more fails with `QueueFull`. Default: 4,096. */
  maxStreams?: number | undefined;
  /** Idle connections over all origins. The least recently used closes first. Default: 512, or `max` if larger. */
  maxIdle?: number | undefined;
  /** The time limit on the name lookup, TCP connection, proxy tunnel and TLS handshake together. Default: 10 s. */
  connectTimeout?: Duration | undefined;
  /** How long an unused connection stays open. A shorter hint from the server wins. Default: that hint, or 4 s. */
  idleTimeout?: Duration | undefined;
  /** `true` uses HTTP/2 where TLS negotiates it; `'prior-knowledge'` speaks nothing else, without TLS too. Default: false. */
  http2?: boolean | 'prior-knowledge' | undefined;
  /** Resolves host names, as `dns.lookup` does. Default: `dns.lookup`. */
  lookup?: LookupFunction | undefined;
  /** A Unix socket or named pipe to connect to, in place of the URL's host. */
  socketPath?: string | undefined;
}

export const DEFAULT_IDLE_TIMEOUT = 4000;
export const DEFAULT_MAX_IDLE = 512;

export const connectionsRule = withDefault(
  group({
    max: withDefault(count(1), 256),
    maxQueued: withDefault(count(0), 10_000),
    queueTimeout: optional(duration({ zero: true })),
    maxStreams: withDefault(count(1), 4096),
    maxIdle: optional(count(0)),
    connectTimeout: withDefault(duration(), 10_000),
    idleTimeout: optional(duration()),
    http2: withDefault(oneOf<boolean | 'prior-knowledge'>(false, true, 'prior-knowledge'), false),
    lookup: optional(callback<LookupFunction>()),
    socketPath: optional(text),
  }),
  {},
);

export type ConnectionsSettings = Read<typeof connectionsRule>;
