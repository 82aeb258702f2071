import type { Socket } from 'node:net';
import type { Dispatcher } from 'undici';
import { codeOf } from '../../errors/error-code.js';
import { asWritten } from '../../message/header-spelling.js';
import type { HeaderValues } from '../../message/http-headers.js';
import type { Route } from '../connect/connector.js';
import { proxyRefusal } from '../connect/proxy-tunnel.js';
import type { Connection, ConnectionCount } from '../connection.js';
import { type ConnectionsSettings, DEFAULT_IDLE_TIMEOUT } from '../connections-options.js';
import { closedBeforeSend, diagnose, TransportFault } from '../error-translation.js';
import type { ExchangeControl, Receiver } from '../receiver.js';
import { type Upload, uploadChunks } from '../upload.js';
import { rewriteContinue } from './interim-responses.js';
import { dispatchWithSingleTrace } from './single-trace.js';
import { Client } from './undici-client.js';

const LONGEST_IDLE = 600_000;

export interface Http1Owner {
  readonly route: Route;
  readonly count: ConnectionCount;
  onIdle(connection: Http1Connection): void;
  onClose(connection: Http1Connection): void;
}

/**
 * One HTTP/1.1 socket with its own undici client, which never reconnects. No request queues inside undici, so it is
 * always known whether a request went out on a fresh socket, on a reused one, or not at all.
 */
export class Http1Connection implements Connection {
  used = false;
  exchange: Exchange | undefined = undefined;
  private readonly client: Client;

  constructor(
    readonly socket: Socket,
    readonly owner: Http1Owner,
    { idleTimeout }: ConnectionsSettings,
  ) {
    let handedOver = false;
    this.client = new Client(owner.route.destination.origin, {
      connect(_, done): void {
        const first = !handedOver;
        handedOver = true;
        // undici misses a connect callback that is called synchronously.
        queueMicrotask(() => {
          if (first) done(null, socket);
          else done(closedBeforeSend(), null);
        });
      },
      allowH2: false,
      // The call's own timers are exact, and undici's have a floor of one second.
      headersTimeout: 0,
      bodyTimeout: 0,
      keepAliveTimeout: Math.min(idleTimeout ?? DEFAULT_IDLE_TIMEOUT, 2 ** 31 - 1),
      keepAliveMaxTimeout: Math.min(idleTimeout ?? LONGEST_IDLE, 2 ** 31 - 1),
      keepAliveTimeoutThreshold: 1000,
    });
    // Added before undici's listener, which treats a reset as the normal end of a body with no stated length.
    socket.on('error', (error) => {
      if (codeOf(error) === 'ECONNRESET') this.exchange?.onResponseError(undefined, error);
    });
    socket.once('close', () => owner.onClose(this));
    const read = socket.read.bind(socket);
    socket.read = (size): unknown => {
      const chunk = read(size) as Buffer | null;
      if (chunk !== null && this.exchange?.atStatusLine === true) rewriteContinue(chunk);
      return chunk;
    };
  }

  send(receiver: Receiver, upload: Upload): void {
    const { destination, proxy, forwarded } = this.owner.route;
    const { method, path } = receiver.request;
    let headers = receiver.request.headers.values;
    if (forwarded) headers = { 'proxy-authorization': proxy?.authorization, ...headers };
    const whole = upload === undefined || Buffer.isBuffer(upload);
    if (!whole && upload.length !== undefined) headers = { ...headers, 'content-length': String(upload.length) };
    const options = {
      method,
      path: forwarded ? destination.origin + path : path,
      headers: asWritten(headers),
      body: whole ? upload : upload.length === 0 ? undefined : uploadChunks(upload, receiver),
      // undici closes the socket whenever `servername` changes.
      servername: destination.name,
      // undici would close the socket after HEAD, or DELETE with a body. Only a body on GET or HEAD makes reuse unsafe.
      reset: upload !== undefined && (method === 'GET' || method === 'HEAD'),
    };
    this.used = true;
    const exchange = (receiver.control = this.exchange = new Exchange(this, receiver));
    dispatchWithSingleTrace(this.client, options as Dispatcher.DispatchOptions, exchange);
  }

  release(): void {
    this.exchange = undefined;
    // undici runs the idle timeout, and only for a socket that it has used, so an unused socket is closed at once.
    if (this.used) this.owner.onIdle(this);
    else this.close();
  }

  close(): void {
    this.exchange = undefined;
    this.owner.count.close(this.socket);
  }
}

/** Carries one request's callbacks from undici to its receiver. */
class Exchange implements Dispatcher.DispatchHandler, ExchangeControl {
  /** The next bytes from the server start a response. */
  atStatusLine = true;
  private controller: Dispatcher.DispatchController | undefined = undefined;
  private answered = false;
  private resuming = false;
  private complete = false;
  private reusable = true;

  constructor(
    private readonly connection: Http1Connection,
    private readonly receiver: Receiver,
  ) {}

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.controller = controller;
    this.receiver.attempt.delivered = true;
  }

  onResponseStarted(): void {
    this.answered = true;
    this.atStatusLine = false;
  }

  onResponseStart(_: unknown, status: number, headers: HeaderValues, statusText?: string): void {
    if (status < 100) this.receiver.onTransportError(new TransportFault('InvalidResponse', 'the status is below 100'));
    else if (status < 200) this.atStatusLine = true;
    else if (!this.connection.owner.route.forwarded) this.receiver.head(status, statusText, headers);
    else if (status === 407) this.refusedByProxy();
    else {
      // Some proxies, such as tinyproxy, close after each response and do not say so. The next POST would be lost.
      this.reusable = /keep-alive/i.test(String([headers.connection, headers['proxy-connection']]));
      this.receiver.head(status, statusText, headers);
    }
  }

  onResponseData(_: unknown, chunk: Buffer): void {
    this.receiver.data(chunk);
  }

  onResponseEnd(): void {
    this.complete = true;
    // TLS reports a finished write only in a later immediate, and a fast response can arrive before that.
    if (this.uploading) setImmediate(() => this.finish());
    else this.finish();
  }

  onResponseError(_: unknown, error: Error): void {
    const { receiver } = this;
    if (receiver.finished || this.complete) return;
    // 204 and 304 end at their headers (RFC 9112 §6.3), but undici expects a body if one has a Content-Length.
    if (receiver.status === 204 || receiver.status === 304) {
      this.reusable = false;
      this.finish();
      return;
    }
    const fault = diagnose(error, receiver.status === 0 ? 'headers' : 'body');
    const closed =
      fault.kind === 'ResponseEnded' || fault.kind === 'TransportError' || fault.kind === 'ConnectionError';
    if (this.controller === undefined && fault.kind !== 'InvalidRequest') receiver.lost = 'unsent';
    else if (closed && !this.answered) receiver.lost = 'unanswered';
    receiver.onTransportError(fault);
  }

  /** undici 8 requires every callback, although this client never asks for an upgrade. */
  onRequestUpgrade(): void {
    this.abort();
  }

  pause(): void {
    this.controller?.pause();
  }

  /** Resumes on the next tick, because the reader may be running inside undici's parser, which is not re-entrant. */
  resume(): void {
    if (this.resuming || this.controller?.paused !== true) return;
    this.resuming = true;
    process.nextTick(() => {
      this.resuming = false;
      if (!this.receiver.finished) this.controller?.resume();
    });
  }

  abort(): void {
    if (this.connection.exchange === this) this.connection.close();
  }

  /** Whether bytes of the request's body are still to be written. */
  private get uploading(): boolean {
    return this.receiver.request.payload !== undefined && this.connection.socket.writableLength > 0;
  }

  private finish(): void {
    if (this.receiver.finished) return;
    if (this.reusable && !this.uploading && !this.connection.socket.destroyed) this.connection.release();
    else this.connection.close();
    this.receiver.end();
  }

  private refusedByProxy(): void {
    this.receiver.attempt.delivered = false;
    this.receiver.onTransportError(proxyRefusal(407));
  }
}
