import type { Socket } from 'node:net';
import { now, startTimer, type Timer } from '../../support/clock.js';
import type { PooledConnection } from '../connection.js';
import { DEFAULT_IDLE_TIMEOUT } from '../connections-options.js';
import { Http1Connection, type Http1Owner } from '../http1/http1-connection.js';
import type { IdleConnection } from '../idle-connections.js';
import type { Lifespan } from '../lifespan.js';
import type { Receiver } from '../receiver.js';
import type { Upload } from '../upload.js';

export interface PooledHttp1Owner extends Http1Owner {
  /** Takes an idle connection out of the pool. */
  onRetire(connection: PooledHttp1): void;
}

/** An HTTP/1.1 connection with what its pool keeps about it. */
export class PooledHttp1 extends Http1Connection implements PooledConnection {
  previous: IdleConnection | undefined = undefined;
  next: IdleConnection | undefined = undefined;
  retired = false;
  replacing = false;
  idle = false;
  /** When the server was last heard on it: the end of the handshake or of a response. */
  heardAt = now();
  /** When it last left the pool for a request, or 0 if the current request did not find it idle. */
  takenAt = 0;
  receiver: Receiver | undefined = undefined;
  private spareTimer: Timer | undefined = undefined;

  constructor(
    socket: Socket,
    private readonly pool: PooledHttp1Owner,
    readonly lifespan: Lifespan,
  ) {
    super(socket, pool, lifespan.generation.connector.settings);
  }

  /** Bytes on a connection with no request, such as a 408, would be read as the answer to the next one. */
  get usable(): boolean {
    return !this.socket.destroyed && (this.spareTimer === undefined || this.socket.readableLength === 0);
  }

  override send(receiver: Receiver, upload: Upload): void {
    if (this.spareTimer !== undefined) {
      this.stopSpareTimer();
      this.socket.ref();
    }
    this.receiver = receiver;
    super.send(receiver, upload);
  }

  /** Keeps a connection that has had no request yet. undici runs the idle timeout only for a socket that it has used. */
  keepAsSpare(): void {
    const { idleTimeout = DEFAULT_IDLE_TIMEOUT } = this.lifespan.generation.connector.settings;
    // The server may close it while it waits, like any reused connection.
    this.used = true;
    this.spareTimer = startTimer(() => this.retire(), Math.min(idleTimeout, DEFAULT_IDLE_TIMEOUT))?.unref();
    this.socket.unref();
  }

  stopSpareTimer(): void {
    clearTimeout(this.spareTimer);
    this.spareTimer = undefined;
  }

  retire(): void {
    this.retired = true;
    if (!this.idle) return;
    this.pool.onRetire(this);
    this.close();
  }
}
