import type { HttpClientOptions } from 'nestjs-http-client-factory';
import type { InboundHeaders } from '../inbound.js';

/** This package's default timeout, in milliseconds. Every other client is given the same. */
export const TIMEOUT = 30_000;
/** A longer timeout for streams, for the clients whose only timeout also covers reading the body. */
export const STREAM_TIMEOUT = 300_000;

/** One HTTP client, used as its own manual shows. A path has no leading slash. */
export interface Peer {
  /** Gives the parsed body, and throws on a failed status. */
  getJson(path: string): Promise<unknown>;
  postJson(path: string, body: object): Promise<unknown>;
  stream(path: string): Promise<AsyncIterable<Uint8Array>>;
  /** Reads what `getJson` threw for a failed status. */
  failureOf(error: unknown): Failure | Promise<Failure>;
  /** Runs `work` as the handler of an inbound request with these headers. */
  readonly serve?: <T>(headers: InboundHeaders, work: () => T) => T;
  /** Runs after each slice, unmeasured. Throws unless the client has done its side work for all the calls so far. */
  readonly verify?: (calls: number) => Promise<void>;
}

/** A peer for the cases that only read JSON. */
export function getOnly(getJson: Peer['getJson']): Peer {
  const refuse = (): Promise<never> => Promise.reject(new Error('This client only reads JSON.'));
  return { getJson, postJson: refuse, stream: refuse, failureOf: (error) => error as StatusError };
}

export interface Failure {
  readonly status: number | undefined;
  readonly body: unknown;
}

/** The error for a failed status, for the clients that do not throw one themselves. */
export class StatusError extends Error implements Failure {
  constructor(
    readonly status: number,
    readonly body: unknown,
  ) {
    super(`The server answered ${status}.`);
  }
}

export type PeerFactory = (origin: string, options: HttpClientOptions) => Peer | Promise<Peer>;
