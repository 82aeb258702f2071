import type { Identity } from '../harness/certificate.js';

export const TRANSPORTS = ['http1', 'http2', 'tls-http1', 'tls-http2'] as const;
export type Transport = (typeof TRANSPORTS)[number];

/** What a request asks the upstream to do. Its path is `/{act}/{id}`. */
export type Act =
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
  /** It is never restarted and resets nothing, so a sound call to it has no excuse to fail. */
  readonly calm: boolean;
}

export interface UpstreamReport {
  readonly requests: number;
  readonly restarts: number;
  /** Base64 of a byte for each call: how many POSTs came with its id. */
  readonly posts: string;
}

/** `start` gives the origins, `restart` restarts the next that is not calm, and `report` gives an `UpstreamReport`. */
export type Question = 'start' | 'restart' | 'report';

/** What the upstream answers with. `echo` is the request's body. */
export interface Receipt {
  readonly id: number;
  readonly echo?: string;
}
