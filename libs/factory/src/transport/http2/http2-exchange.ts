import {
  type ClientHttp2Session,
  type ClientHttp2Stream,
  type ClientSessionRequestOptions,
  constants,
  type IncomingHttpHeaders,
  type OutgoingHttpHeaders,
} from 'node:http2';
import type { Socket } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { codeOf } from '../../errors/error-code.js';
import type { Destination } from '../connect/destination.js';
import { CLOSED_EARLY, closedBeforeSend, diagnose, TransportFault } from '../error-translation.js';
import type { ExchangeControl, Receiver } from '../receiver.js';
import { trimValues } from '../trim-values.js';
import { type Upload, uploadChunks } from '../upload.js';
import { requestHeaders } from './http2-headers.js';
import { listenTo, type StreamListener } from './stream-events.js';
import { ChannelPublisher, shouldPublish } from './undici-channels.js';

const { NGHTTP2_NO_ERROR, NGHTTP2_PROTOCOL_ERROR, NGHTTP2_REFUSED_STREAM, NGHTTP2_CANCEL, NGHTTP2_HTTP_1_1_REQUIRED } =
  constants;

/** The methods for which Node ends a request with its headers, unless it is told otherwise. */
const BODILESS_METHODS = new Set(['GET', 'HEAD', 'DELETE']);

/** What an exchange needs from the connection that carries it. */
export interface Http2Session {
  readonly session: ClientHttp2Session;
  readonly socket: Socket;
  /** From the server's GOAWAY: its error code, and the last stream that it may have acted on. */
  readonly goaway: { readonly code: number; readonly lastStream: number } | undefined;
  /** What ended the session, if an error did. */
  readonly error: Error | undefined;
  /** The largest header list that a request may have, in bytes. */
  readonly maxHeaderList: number;
  onResponse(): void;
  /** The client has reset a stream. `answered` says whether its response had begun. */
  onReset(answered: boolean): void;
  release(): void;
}

/** One request and its response, as a stream of an HTTP/2 session. */
export class Http2Exchange implements ExchangeControl, StreamListener {
  private stream: ClientHttp2Stream | undefined = undefined;
  private error: Error | undefined = undefined;
  /** Whether the server has sent END_STREAM. */
  private ended = false;
  private publisher: ChannelPublisher | undefined = undefined;

  constructor(
    private readonly connection: Http2Session,
    private readonly receiver: Receiver,
  ) {}

  start(destination: Destination, upload: Upload): void {
    const { connection, receiver } = this;
    receiver.control = this;
    if (shouldPublish(connection.session)) this.publisher = new ChannelPublisher(destination.origin, receiver.request);
    let stream: ClientHttp2Stream;
    let sent: OutgoingHttpHeaders;
    try {
      const values = this.publisher?.onCreate();
      // A subscriber may have cancelled the call.
      if (receiver.finished) return;
      sent = requestHeaders(receiver.request, destination, upload, connection.maxHeaderList, values);
      stream = connection.session.request(sent, streamOptions(receiver.request.method, upload));
    } catch (error) {
      const fault = diagnose(error, 'headers');
      if (fault.kind !== 'InvalidRequest') receiver.lost = 'unsent';
      receiver.onTransportError(receiver.lost === undefined ? fault : closedBeforeSend(error));
      return;
    }
    this.stream = stream;
    receiver.attempt.delivered = true;
    listenTo(stream, this);
    if (Buffer.isBuffer(upload)) stream.end(upload);
    // The stream's own events report any failure.
    else if (upload !== undefined) pipeline(uploadChunks(upload, receiver), stream).catch(() => undefined);
    this.publisher?.onSend(stream, sent, connection.socket, upload === undefined);
  }

  pause(): void {
    this.stream?.pause();
  }

  resume(): void {
    this.stream?.resume();
  }

  abort(): void {
    this.reset();
    this.publisher?.onAbort(this.receiver.failure);
  }

  onHeaders({ ':status': status, ...headers }: IncomingHttpHeaders): void {
    const code = Number(status);
    this.connection.onResponse();
    trimValues(headers);
    this.publisher?.onHeaders(code, headers);
    if (code >= 200 && code <= 999) this.receiver.head(code, undefined, headers);
    else this.receiver.onTransportError(new TransportFault('InvalidResponse', 'the response has no valid status'));
  }

  onData(chunk: Buffer): void {
    this.receiver.data(chunk);
  }

  onEndStream(): void {
    this.ended = true;
  }

  onEnd(stream: ClientHttp2Stream): void {
    // `onClose` handles a stream that was reset.
    if (!stream.rstCode && this.receiver.status !== 0 && this.error === undefined) this.complete();
  }

  onError(error: Error): void {
    this.error = error;
  }

  onClose(stream: ClientHttp2Stream): void {
    const { receiver } = this;
    if (receiver.finished) return;
    // A stream that is paused when its session ends still holds the rest of its body.
    stream.removeAllListeners('data');
    for (let chunk = stream.read() as Buffer | null; chunk !== null; chunk = stream.read() as Buffer | null)
      receiver.data(chunk);
    const code = stream.rstCode;
    const clean = code === NGHTTP2_NO_ERROR && this.error === undefined;
    // A session error after END_STREAM does not fail a response that is already complete.
    if (receiver.status !== 0 && (clean || (this.ended && this.whole))) {
      this.complete();
      return;
    }
    if (receiver.status === 0 && this.wasRefused(stream)) {
      receiver.lost = 'unsent';
      receiver.attempt.delivered = false;
    }
    const fault = this.faultOf(code);
    if (receiver.status === 0 && fault.kind !== 'HttpProtocolError') receiver.lost ??= 'unanswered';
    receiver.onTransportError(fault);
  }

  private reset(): void {
    const { stream } = this;
    // `close()` would first end the request's body, so a server could mistake a partial upload for a complete one.
    if (stream?.writableEnded === false) stream.destroy(new DOMException('The request was given up', 'AbortError'));
    else {
      stream?.close(NGHTTP2_CANCEL);
      stream?.resume();
    }
    if (stream !== undefined) this.connection.onReset(this.receiver.status !== 0);
    this.connection.release();
  }

  private get whole(): boolean {
    const { length, size } = this.receiver;
    return length === -1 ? this.ended : size === length;
  }

  private complete(): void {
    const { receiver } = this;
    if (receiver.finished) return;
    if (!this.whole) {
      const reason = 'the server ended the stream before the body was complete';
      receiver.onTransportError(new TransportFault('ResponseEnded', reason));
      return;
    }
    // The response is complete, so the rest of an unfinished upload is aborted.
    if (receiver.request.payload !== undefined && this.stream?.writableFinished === false) this.reset();
    else this.connection.release();
    receiver.end();
    this.publisher?.onComplete();
  }

  /** Whether the server has said that it did not act on the request (RFC 9113 §8.7), or wants it over HTTP/1.1. */
  private wasRefused({ id = 0, rstCode }: ClientHttp2Stream): boolean {
    const { goaway } = this.connection;
    if (rstCode === NGHTTP2_REFUSED_STREAM || id > (goaway?.lastStream ?? Infinity)) return true;
    // Node gives a GOAWAY's code to every open stream, also to those that the server has accepted.
    return rstCode === NGHTTP2_HTTP_1_1_REQUIRED && goaway?.code !== NGHTTP2_HTTP_1_1_REQUIRED;
  }

  private faultOf(streamCode: number): TransportFault {
    const { goaway, session, error: sessionError } = this.connection;
    const cause = this.error ?? sessionError;
    const protocolFault = (what: string, code: number): TransportFault =>
      new TransportFault('HttpProtocolError', `the HTTP/2 ${what} ended with error code ${code}`, cause, code);
    if (goaway !== undefined && goaway.code !== NGHTTP2_NO_ERROR) return protocolFault('session', goaway.code);
    if (codeOf(cause) === 'ERR_HTTP2_ERROR') return protocolFault('session', NGHTTP2_PROTOCOL_ERROR);
    if (codeOf(cause) === 'ERR_HTTP2_STREAM_ERROR' || (cause === undefined && !session.destroyed))
      return protocolFault('stream', streamCode);
    if (cause !== undefined && codeOf(cause)?.startsWith('ERR_HTTP2_') !== true)
      return diagnose(cause, this.receiver.status === 0 ? 'headers' : 'body');
    return new TransportFault('ResponseEnded', CLOSED_EARLY, cause);
  }
}

/** Gives none where Node's default is right, since Node 20 is slow to copy and complete any options. */
function streamOptions(method: string, upload: Upload): ClientSessionRequestOptions | undefined {
  const endStream = upload === undefined;
  return endStream === BODILESS_METHODS.has(method) ? undefined : { endStream };
}
