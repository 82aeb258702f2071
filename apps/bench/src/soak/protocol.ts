import type { Identity } from '../harness/certificate.js';
import type { FaultReport } from './faults.js';
import type { Issuer } from './users.js';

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
  | 'endless'
  | 'challenge'
  | 'shed'
  | 'queue';

/** Documents have URLs that all users share, such as `/document/fresh`. The call's ID is then in `x-request-id`. */
export const DOCUMENTS = ['fresh', 'brief', 'validated', 'refreshed', 'unreliable', 'varied'] as const;
export type DocumentName = (typeof DOCUMENTS)[number];

/** A client that sends tokens gives its name in this header. No other client may send a token. */
export const CLIENT_HEADER = 'x-client';
export const BUDGET_HEADER = 'x-request-timeout-ms';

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
  /** For each issuer, how many requests had the right token, and those that had a wrong one. */
  readonly tokens: Record<Issuer, { readonly right: number; readonly wrong: FaultReport }>;
  /** How many users sent a token. */
  readonly users: number;
}

/** `start` returns the origins, `restart` restarts the next non-calm one, and `report` returns an `UpstreamReport`. */
export type Question = 'start' | 'restart' | 'report';

/** The upstream's response body. */
export interface Receipt {
  /** The call whose request this answers. */
  readonly id: number;
  /** The request's body. */
  readonly echo?: string;
  /** The request's `BUDGET_HEADER`. */
  readonly budget?: string | undefined;
  readonly document?: DocumentName;
  /** How often the document has been written. */
  readonly version?: number;
}
