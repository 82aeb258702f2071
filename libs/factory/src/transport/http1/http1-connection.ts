import type { Socket } from 'node:net';
import type { Dispatcher } from 'undici';
import { codeOf } from '../../errors/error-code.js';
import { asWritten } from '../../message/header-spelling.js';
import type { Route } from '../connect/connector.js';
import type { Connection, ConnectionCount } from '../connection.js';
import { type ConnectionsSettings, DEFAULT_IDLE_TIMEOUT } from '../connections-options.js';
import { closedBeforeSend } from '../error-translation.js';
import type { Receiver } from '../receiver.js';
import { type Upload, uploadChunks } from '../upload.js';
import { keepReadingAfterFailedWrite } from './early-answer.js';
import { Http1Exchange } from './http1-exchange.js';
import { ResponseHead } from './response-head.js';
import { dispatchWithSingleTrace } from './single-trace.js';
import { Client } from './undici-client.js';

const LONGEST_IDLE = 600_000;
/** A body up to this size fits in a socket's send buffer, so all of it is written before a server can answer. */
const SINGLE_WRITE = 8 * 1024;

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
  exchange: Http1Exchange | undefined = undefined;
  readonly head = new ResponseHead();
  private readonly client: Client;
  private readsEarlyAnswers = false;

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
    // Each chunk comes here first, as undici reads it. Without the pause, the listener would start the flow by itself.
    socket.pause().on('data', (chunk: Buffer) => this.head.take(chunk));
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
    if (upload !== undefined && (!whole || upload.length > SINGLE_WRITE)) this.readEarlyAnswers();
    this.used = true;
    this.head.expect();
    const exchange = (receiver.control = this.exchange = new Http1Exchange(this, receiver));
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

  private readEarlyAnswers(): void {
    if (this.readsEarlyAnswers) return;
    this.readsEarlyAnswers = true;
    keepReadingAfterFailedWrite(this.socket, (error) => {
      this.socket.prependOnceListener('end', () => this.exchange?.onEndAfterFailedWrite(error));
    });
  }
}
