import { type ClientHttp2Session, connect, constants, type Settings } from 'node:http2';
import type { Socket } from 'node:net';
import { codeOf } from '../../errors/error-code.js';
import { now, startTimer, type Timer } from '../../support/clock.js';
import type { Route } from '../connect/connector.js';
import type { ConnectionCount, PooledConnection } from '../connection.js';
import { DEFAULT_IDLE_TIMEOUT } from '../connections-options.js';
import { diagnose, TransportFault } from '../error-translation.js';
import type { IdleConnection } from '../idle-connections.js';
import type { Lifespan } from '../lifespan.js';
import type { Receiver } from '../receiver.js';
import type { Upload } from '../upload.js';
import { Http2Exchange, type Http2Session } from './http2-exchange.js';
import { FIELD_OVERHEAD, MAX_HEADER_LIST } from './http2-headers.js';
import { Liveness } from './liveness.js';
import { ResetBudget } from './reset-budget.js';

const STREAM_WINDOW = 256 * 1024;
// Large, so that only each stream's own window applies back-pressure and a slow reader does not stall other streams.
const CONNECTION_WINDOW = 16 * 1024 * 1024;
// A session that reaches its memory limit refuses frames, and Node's default limit is 10 MB.
const SESSION_MEMORY_MB = 1024;

const SESSION_OPTIONS = {
  maxSessionMemory: SESSION_MEMORY_MB,
  // Node's default is 128 fields. With this many, only the size of the list limits a response's headers.
  maxHeaderListPairs: Math.ceil(MAX_HEADER_LIST / FIELD_OVERHEAD),
  // Node otherwise drops a header whose value has blanks around it. Node 20 ignores this option.
  strictFieldWhitespaceValidation: false,
  settings: { enablePush: false, initialWindowSize: STREAM_WINDOW },
};

export interface Http2Owner {
  readonly route: Route;
  readonly count: ConnectionCount;
  /** How long it last took to open a connection to the origin, in milliseconds. */
  readonly dialTime: number;
  /** The session may have room for requests that wait, or may have ceased to be worth waiting for. */
  onSessionChange(connection: Http2Connection): void;
  onSessionClose(connection: Http2Connection): void;
  useHttp1(): void;
}

/**
 * One HTTP/2 session, on Node's own client. undici 7 is not used, because it fails accepted streams on a graceful
 * GOAWAY, and reports a body that a reset cut short as complete.
 */
export class Http2Connection implements PooledConnection, Http2Session {
  previous: IdleConnection | undefined = undefined;
  next: IdleConnection | undefined = undefined;
  used = false;
  retired = false;
  replacing = false;
  maxHeaderList = MAX_HEADER_LIST;
  /** Resolves once the server has sent its settings, which say how many streams it takes. */
  readonly ready: Promise<void>;
  goaway: Http2Session['goaway'] = undefined;
  error: Error | undefined = undefined;
  readonly session: ClientHttp2Session;
  private capacity = 0;
  private active = 0;
  /** Reset streams that the server may still count. Node 24's server does, and refuses a stream sent right behind. */
  private lingering = 0;
  private idle = false;
  private idleTimer: Timer | undefined = undefined;
  private readonly liveness: Liveness;
  private readonly resets = new ResetBudget();

  constructor(
    readonly socket: Socket,
    private readonly owner: Http2Owner,
    readonly lifespan: Lifespan,
  ) {
    const session = connect(owner.route.destination.origin, { ...SESSION_OPTIONS, createConnection: () => socket });
    this.session = session;
    this.liveness = new Liveness(session, { onChange: () => this.onLivenessChange(), onDead: () => this.retire() });
    session.on('error', (error: Error) => (this.error = error));
    session.on('goaway', (code: number, lastStream: number) => {
      this.goaway = { code, lastStream };
      if (code === constants.NGHTTP2_HTTP_1_1_REQUIRED) owner.useHttp1();
      this.retire();
    });
    socket.once('close', () => {
      this.setIdle(false);
      this.liveness.stop();
      owner.onSessionClose(this);
    });
    this.ready = new Promise((resolve, reject) => {
      session.once('connect', () => {
        if (!session.destroyed) session.setLocalWindowSize(CONNECTION_WINDOW);
      });
      session.on('remoteSettings', ({ maxConcurrentStreams = 100, maxHeaderListSize = Infinity }: Settings) => {
        this.maxHeaderList = Math.min(maxHeaderListSize, MAX_HEADER_LIST);
        this.capacity = Math.max(1, maxConcurrentStreams);
        resolve();
      });
      session.once('close', () => reject(handshakeFault(this.error)));
    });
  }

  get usable(): boolean {
    return !this.retired && !this.session.closed && !this.session.destroyed && !this.socket.destroyed;
  }

  /** Whether it is usable, and one more stream stays within the server's limits on streams and on resets. */
  get hasRoom(): boolean {
    return this.hasRoomBeside(this.lingering);
  }

  /** Whether it has reset so many streams that it should be replaced. */
  get worn(): boolean {
    return this.resets.low;
  }

  /** Whether it would take a request as soon as a ping, which is not yet overdue, is answered. */
  get awaitsPing(): boolean {
    return this.liveness.expectsAnswer && this.hasRoomBeside(0);
  }

  /** Reserves one stream, if there is room and the server was heard at `heardSince` or later. */
  reserve(heardSince: number): boolean {
    if (!this.hasRoom) return false;
    if (this.liveness.heardAt < heardSince) this.liveness.ping(this.owner.dialTime);
    if (!this.liveness.isTrusted(heardSince)) return false;
    this.active++;
    this.setIdle(false);
    return true;
  }

  send(receiver: Receiver, upload: Upload): void {
    new Http2Exchange(this, receiver).start(this.owner.route.destination, upload);
  }

  onResponse(): void {
    this.used = true;
    this.liveness.heardAt = now();
  }

  onReset(answered: boolean): void {
    this.resets.spend();
    // A reset leaves the session open, so a dead session would keep getting requests.
    if (!answered || this.active + this.lingering >= this.capacity) this.checkAfterReset();
  }

  /** Holds back every request until the ping is answered, if the server has not been heard since `time`. */
  distrust(time: number): void {
    this.liveness.distrust(time);
  }

  release(): void {
    this.active--;
    this.settle();
  }

  /** Serves the requests that wait, and then idles or closes if there is no stream. */
  settle(): void {
    this.owner.onSessionChange(this);
    if (this.active > 0) return;
    if (this.usable) this.setIdle(true);
    else this.close();
  }

  retire(): void {
    this.retired = true;
    this.settle();
  }

  private hasRoomBeside(lingering: number): boolean {
    return this.active + lingering < this.capacity && this.resets.covers(this.active + 1) && this.usable;
  }

  private checkAfterReset(): void {
    if (!this.usable) return;
    this.lingering++;
    this.liveness.ping(this.owner.dialTime);
  }

  private onLivenessChange(): void {
    if (!this.liveness.pinging) this.lingering = 0;
    this.owner.onSessionChange(this);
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
    clearTimeout(this.idleTimer);
    if (idle) {
      const { idleTimeout = DEFAULT_IDLE_TIMEOUT } = this.lifespan.generation.connector.settings;
      this.idleTimer = startTimer(() => this.retire(), idleTimeout)?.unref();
      this.socket.unref();
      this.owner.count.idle.add(this);
    } else {
      this.socket.ref();
      this.owner.count.idle.remove(this);
    }
  }
}

function handshakeFault(error: Error | undefined): TransportFault {
  if (codeOf(error)?.startsWith('ERR_SSL_') === true) return diagnose(error, 'headers');
  if (codeOf(error) === 'ERR_HTTP2_ERROR')
    return new TransportFault('VersionNegotiationError', 'the server does not speak HTTP/2', error);
  return new TransportFault('ConnectionError', 'the server closed the connection during the HTTP/2 handshake', error);
}
