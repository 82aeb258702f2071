import { type ClientHttp2Session, connect, constants, type Settings } from 'node:http2';
import type { Socket } from 'node:net';
import { codeOf } from '../../errors/error-code.js';
import { startTimer, type Timer } from '../../support/clock.js';
import type { Route } from '../connect/connector.js';
import type { Connection, ConnectionCount } from '../connection.js';
import { type ConnectionsSettings, DEFAULT_IDLE_TIMEOUT } from '../connections-options.js';
import { diagnose, TransportFault } from '../error-translation.js';
import type { Receiver } from '../receiver.js';
import type { Upload } from '../upload.js';
import { Http2Exchange, type Http2Session } from './http2-exchange.js';

const STREAM_WINDOW = 256 * 1024;
// Large, so that only each stream's own window applies back-pressure and a slow reader does not stall other streams.
const CONNECTION_WINDOW = 16 * 1024 * 1024;
// A session that reaches its memory limit refuses frames, and Node's default limit is 10 MB.
const SESSION_MEMORY_MB = 1024;
// The timeout can be short, because retiring a session that was only slow costs just one handshake.
const PING_TIMEOUT = 1000;

export interface Http2Owner {
  readonly route: Route;
  readonly count: ConnectionCount;
  onSessionClose(connection: Http2Connection): void;
}

/**
 * One HTTP/2 session, on Node's own client. undici 7 is not used, because it fails accepted streams on a graceful
 * GOAWAY, and reports a body that a reset cut short as complete.
 */
export class Http2Connection implements Connection, Http2Session {
  used = false;
  /** Resolves once the server has sent its settings, which say how many streams it takes. */
  readonly ready: Promise<void>;
  goaway: Http2Session['goaway'] = undefined;
  error: Error | undefined = undefined;
  readonly session: ClientHttp2Session;
  private capacity = 0;
  private active = 0;
  private idle = false;
  private retired = false;
  private idleTimer: Timer | undefined = undefined;
  private pingTimer: Timer | undefined = undefined;

  constructor(
    readonly socket: Socket,
    private readonly owner: Http2Owner,
    private readonly settings: ConnectionsSettings,
  ) {
    const session = connect(owner.route.destination.origin, {
      createConnection: () => socket,
      maxSessionMemory: SESSION_MEMORY_MB,
      settings: { enablePush: false, initialWindowSize: STREAM_WINDOW },
    });
    this.session = session;
    session.on('error', (error: Error) => (this.error = error));
    session.on('goaway', (code: number, lastStream: number) => {
      this.goaway = { code, lastStream };
      this.retire();
    });
    socket.once('close', () => {
      this.setIdle(false);
      clearTimeout(this.pingTimer);
      owner.onSessionClose(this);
    });
    this.ready = new Promise((resolve, reject) => {
      session.once('connect', () => {
        if (!session.destroyed) session.setLocalWindowSize(CONNECTION_WINDOW);
      });
      session.on('remoteSettings', ({ maxConcurrentStreams = 100 }: Settings) => {
        this.capacity = Math.max(1, maxConcurrentStreams);
        resolve();
      });
      session.once('close', () => reject(handshakeFault(this.error)));
    });
  }

  get usable(): boolean {
    return !this.retired && !this.session.closed && !this.session.destroyed && !this.socket.destroyed;
  }

  /** Reserves one stream, if the session is usable and below the server's stream limit. */
  reserve(): boolean {
    if (this.active >= this.capacity || !this.usable) return false;
    this.active++;
    this.setIdle(false);
    return true;
  }

  send(receiver: Receiver, upload: Upload): void {
    new Http2Exchange(this, receiver).start(this.owner.route.destination, upload);
  }

  release(): void {
    this.active--;
    this.idleIfUnused();
  }

  idleIfUnused(): void {
    if (this.active > 0) return;
    if (this.usable) this.setIdle(true);
    else this.close();
  }

  /** Pings the server. Aborting a stream leaves its session open, so a dead session would keep getting requests. */
  checkAlive(): void {
    if (this.pingTimer !== undefined || !this.usable) return;
    this.pingTimer = startTimer(() => this.retire(), PING_TIMEOUT)?.unref();
    this.session.ping(() => {
      clearTimeout(this.pingTimer);
      this.pingTimer = undefined;
    });
  }

  /** Takes no more streams, and closes after the last. */
  retire(): void {
    this.retired = true;
    this.idleIfUnused();
  }

  private close(): void {
    this.setIdle(false);
    // `session.close()` waits for the server to end its side too, which a dead server never does.
    this.session.destroy(undefined, constants.NGHTTP2_NO_ERROR);
    this.owner.count.close(this.socket);
  }

  private setIdle(idle: boolean): void {
    if (idle === this.idle) return;
    this.idle = idle;
    this.owner.count.idle += idle ? 1 : -1;
    clearTimeout(this.idleTimer);
    if (idle) {
      this.idleTimer = startTimer(() => this.retire(), this.settings.idleTimeout ?? DEFAULT_IDLE_TIMEOUT)?.unref();
      this.socket.unref();
    } else this.socket.ref();
  }
}

function handshakeFault(error: Error | undefined): TransportFault {
  if (codeOf(error)?.startsWith('ERR_SSL_') === true) return diagnose(error, 'headers');
  if (codeOf(error) === 'ERR_HTTP2_ERROR')
    return new TransportFault('VersionNegotiationError', 'the server does not speak HTTP/2', error);
  return new TransportFault('ConnectionError', 'the server closed the connection during the HTTP/2 handshake', error);
}
