import type { Identity } from '../harness/certificate.js';

export const TRANSPORTS = ['http1', 'http2', 'tls-http1', 'tls-http2'] as const;
export type Transport = (typeof TRANSPORTS)[number];

/** What a request asks the upstream to do. The request's path is the action, then the call's ID: `/gzip/7`. */
export type Action =
  | 'answer'
  | 'gzip'
  | 'late'
  | 'close'
  | 'redirect'
  | 'refuse'
  | 'hang'
  | 'hang-in-body'
  | 'reset'
  | 'reset-in-body'
  | 'lines'
  | 'endless';

/** How many JSON lines `lines` sends. */
export const LINES = 20;

export interface UpstreamTask {
  readonly calls: number;
  readonly identity: Identity;
}

export interface Origin {
  readonly url: string;
  readonly transport: Transport;
  /** A calm origin is never restarted and resets no connection, so a healthy call to it must succeed. */
  readonly calm: boolean;
}

export interface UpstreamReport {
  readonly requests: number;
  readonly restarts: number;
  /** Base64 of a byte for each call: how many POSTs came with its id. */
  readonly posts: string;
}

/** `start` returns the origins, `restart` restarts the next non-calm one, and `report` returns an `UpstreamReport`. */
export type Question = 'start' | 'restart' | 'report';

/** The upstream's response body. `echo` is the request's body. */
export interface Receipt {
  readonly id: number;
  readonly echo?: string;
}
