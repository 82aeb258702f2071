import type { IncomingHttpHeaders } from 'node:http';
import type { PeerCertificate } from 'node:tls';
import type { Exchange } from './exchange.js';

/** A request as a `TestServer` received it. */
export interface RecordedRequest {
  readonly method: string;
  /** The path and query, exactly as sent. */
  readonly url: string;
  /** Names are in lower case. HTTP/2's pseudo-headers, such as `:authority`, are included. */
  readonly headers: IncomingHttpHeaders;
  /** What arrived of the body. Empty if the reply did not wait for it. */
  readonly body: Buffer;
  /** Which of the server's connections carried it, counted from 1. */
  readonly connection: number;
  /** `'1.1'` or `'2.0'`, for example. */
  readonly httpVersion: string;
  /** The certificate that the client presented, if the server's `tls` options asked for one. */
  readonly clientCertificate: PeerCertificate | undefined;
}

/** @internal */
export function describeRequest({ request, connection }: Exchange): Omit<RecordedRequest, 'body'> {
  return {
    method: request.method ?? '',
    url: request.url ?? '',
    headers: { ...request.headers },
    connection: connection.number,
    httpVersion: request.httpVersion,
    clientCertificate: connection.secure?.getPeerX509Certificate()?.toLegacyObject(),
  };
}

/**
 * Gives what arrived, also when the client goes away part of the way through.
 * @internal
 */
export function readBody({ request }: Exchange): Promise<Buffer> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    const finish = (): void => resolve(Buffer.concat(chunks.splice(0)));
    request.on('data', (chunk: Buffer) => chunks.push(chunk));
    request.once('end', finish).once('close', finish);
  });
}
