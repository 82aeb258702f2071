import { rawOf, type RawResponse } from './disconnect.js';

interface FastifyReply {
  readonly raw: RawResponse;
  readonly sent: boolean;
  code(status: number): unknown;
  header(name: string, value: string): unknown;
  removeHeader(name: string): unknown;
  send(body: Buffer): unknown;
}

/** Under Fastify, an error from a middleware comes with Node's own response. */
export type PlatformResponse = RawResponse | FastifyReply;

// A controller may have set these for the body that it meant to send.
const STALE_HEADERS = [
  'content-disposition',
  'content-encoding',
  'content-length',
  'content-range',
  'etag',
  'last-modified',
  'transfer-encoding',
];

export function sendProblem(response: PlatformResponse, status: number, json: string, retryAfter?: string): void {
  const raw = rawOf(response);
  if (raw.headersSent) {
    cutShort(raw);
    return;
  }
  const body = Buffer.from(json);
  const headers = Object.entries({
    'content-type': 'application/problem+json; charset=utf-8',
    ...(retryAfter !== undefined && { 'retry-after': retryAfter }),
  });
  for (const name of STALE_HEADERS) if (raw.hasHeader(name)) raw.removeHeader(name);
  if ('raw' in response && !response.sent) {
    // Send through Fastify's reply, which holds the headers of plugins such as CORS, and runs their hooks.
    for (const name of STALE_HEADERS) response.removeHeader(name);
    for (const [name, value] of headers) response.header(name, value);
    response.code(status);
    response.send(body);
    return;
  }
  for (const [name, value] of headers) raw.setHeader(name, value);
  raw.setHeader('content-length', body.length);
  raw.statusCode = status;
  raw.end(body);
}

/** Destroys the response, so that a partial body does not look complete. It waits a tick for written data to flush. */
function cutShort(response: RawResponse): void {
  if (response.writableEnded) return;
  // HTTP/2 needs an error here, or it closes the stream with NO_ERROR.
  setImmediate(() => response.destroy(response.stream && new Error('The response could not be completed')));
}
