import type { IncomingMessage, ServerResponse } from 'node:http';
import { constants, type Http2Session, Http2ServerResponse } from 'node:http2';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { type Action, BUDGET_HEADER, LINES, type Receipt } from '../protocol.js';
import { hasCapacity, timeInQueue } from './overload.js';

const PADDING = ' '.repeat(4096);
/** The last stream ID in each session's GOAWAY frame, for the sessions that have sent one. */
const lastStreams = new WeakMap<Http2Session, number>();
/** The calls that have had their 401. */
const challenged = new Set<number>();

function* lines(id: number, count: number): Generator<string> {
  for (let line = 0; line < count; line++) yield `{"id":${id}}${PADDING}\n`;
}

/** Avoids `session.close()`, after which Node 20 reads freed memory if a request races with the GOAWAY. */
function sendGoaway(session: Http2Session | undefined): void {
  if (session === undefined || lastStreams.has(session)) return;
  const last = session.state.lastProcStreamID ?? 0;
  lastStreams.set(session, last);
  session.goaway(constants.NGHTTP2_NO_ERROR, last);
}

/** Node still emits a request that races with a GOAWAY, although the GOAWAY promised not to process it. */
export function isPastGoaway(response: ServerResponse): boolean {
  if (!(response instanceof Http2ServerResponse)) return false;
  const { id = 0, session } = response.stream;
  return id > ((session && lastStreams.get(session)) ?? Infinity);
}

/** Resets the connection. On HTTP/2, an even ID resets only the stream, and an odd ID destroys the session. */
function reset(response: ServerResponse | Http2ServerResponse, id: number): void {
  if (!(response instanceof Http2ServerResponse)) response.destroy();
  // `destroy` is used because `stream.close(code)` would end the body normally before the reset.
  else if (id % 2 === 0) response.stream.destroy(new Error('A planned reset'));
  else response.stream.session?.destroy();
}

export function perform(
  action: Action,
  id: number,
  echo: string,
  request: IncomingMessage,
  response: ServerResponse,
): void {
  const receipt = JSON.stringify({ id, echo, budget: request.headers[BUDGET_HEADER]?.toString() } satisfies Receipt);
  switch (action) {
    case 'answer':
      return void response.end(receipt);
    case 'gzip':
      return void response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(receipt));
    case 'late':
      return void setTimeout(() => response.end(receipt), id % 20);
    case 'close':
      if (response instanceof Http2ServerResponse) sendGoaway(response.stream.session);
      else response.setHeader('connection', 'close');
      return void response.end(receipt);
    case 'redirect':
      return void response.writeHead(303, { location: `/answer/${id}` }).end();
    case 'refuse':
      return void response.writeHead(503).end(receipt);
    case 'hang':
      return;
    case 'hang-in-body':
      return void response.write(receipt.slice(0, 4));
    case 'reset':
      reset(response, id);
      return;
    case 'reset-in-body':
      return void response.write(receipt.slice(0, 4), () => reset(response, id));
    case 'lines':
    case 'endless':
      return void Readable.from(lines(id, action === 'lines' ? LINES : Infinity)).pipe(response);
    case 'challenge':
      response.statusCode = challenged.has(id) ? 200 : 401;
      challenged.add(id);
      return void response.end(receipt);
    case 'shed':
      return void response.writeHead(hasCapacity() ? 200 : 503).end(receipt);
    case 'queue':
      return void setTimeout(() => response.end(receipt), timeInQueue());
  }
}
