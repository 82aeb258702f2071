import type { OutgoingHttpHeaders } from 'node:http';
import { buffer } from 'node:stream/consumers';
import type { Exchange } from './exchange.js';
import type { RecordedRequest } from './recorded-request.js';

/** A well-formed response. */
export interface StaticReply {
  /** Default: 200. */
  status?: number;
  /** These win over the `content-type` and `content-length` that the body implies. */
  headers?: OutgoingHttpHeaders;
  /** Text, bytes, a `Blob`, a form, a stream (which is read whole first), or any other value as JSON. Default: none. */
  body?: unknown;
  /** Milliseconds of real time before the headers are sent. Default: 0. */
  delay?: number;
}

/** A reply that controls the connection itself. `fault` and `nodeHandler` make these, and each can be used many times. */
export class ScriptedReply {
  // Keeps the type distinct in the declarations, where the internal members are left out.
  declare private readonly scripted: never;

  /** @internal */
  readonly play: (exchange: Exchange) => unknown;
  /** @internal */
  readonly waitsForBody: (exchange: Exchange) => boolean;

  /** @internal */
  constructor(play: (exchange: Exchange) => unknown, waitsForBody: (exchange: Exchange) => boolean = () => true) {
    this.play = play;
    this.waitsForBody = waitsForBody;
  }
}

/** Chooses a reply once the whole request has arrived. */
export type ReplyFn = (request: RecordedRequest) => Reply | Promise<Reply>;

/** What a `TestServer` does with a request. */
export type Reply = StaticReply | ScriptedReply | ReplyFn;

const BYTES = 'application/octet-stream';
// Matched by `Symbol.toStringTag`, since `instanceof` fails across a test runner's realms.
const WEB_BODY = /^\[object (ArrayBuffer|Blob|File|FormData|URLSearchParams)]$/;

async function encode(body: unknown): Promise<{ bytes: Uint8Array; type?: string }> {
  if (body === undefined) return { bytes: new Uint8Array() };
  if (typeof body === 'string') return { bytes: Buffer.from(body), type: 'text/plain; charset=utf-8' };
  if (ArrayBuffer.isView(body)) {
    return { bytes: Buffer.from(body.buffer, body.byteOffset, body.byteLength), type: BYTES };
  }
  if (WEB_BODY.test(Object.prototype.toString.call(body))) {
    const encoded = new Response(body as Blob);
    return { bytes: Buffer.from(await encoded.arrayBuffer()), type: encoded.headers.get('content-type') ?? BYTES };
  }
  if (typeof body === 'object' && body !== null && Symbol.asyncIterator in body) {
    return { bytes: await buffer(body as AsyncIterable<Uint8Array>), type: BYTES };
  }
  return { bytes: Buffer.from(JSON.stringify(body)), type: 'application/json' };
}

/**
 * Waits out the delay and sets the status and headers. Gives the body, for the caller to send in its own way.
 * @internal
 */
export async function beginReply(exchange: Exchange, reply: StaticReply): Promise<Uint8Array> {
  const { status = 200, headers = {}, body, delay = 0 } = reply;
  const { response } = exchange;
  const { bytes, type } = await encode(body);
  if (delay > 0) await exchange.wait(delay);

  response.statusCode = status;
  if (type !== undefined) response.setHeader('content-type', type);
  for (const [name, value] of Object.entries(headers)) {
    if (value !== undefined) response.setHeader(name, value);
  }
  const framed = response.hasHeader('content-length') || response.hasHeader('transfer-encoding');
  if (!framed && status !== 204 && status !== 304) response.setHeader('content-length', bytes.length);
  return bytes;
}

/** @internal */
export async function sendReply(exchange: Exchange, reply: StaticReply): Promise<void> {
  exchange.response.end(await beginReply(exchange, reply));
}
