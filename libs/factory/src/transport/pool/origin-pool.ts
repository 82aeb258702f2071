import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { Cancellation } from '../../support/cancellation.js';
import type { Connector, Route } from '../connect/connector.js';
import type { Connection, ConnectionCount } from '../connection.js';
import { closedBeforeSend, TransportFault } from '../error-translation.js';
import { Http1Connection, type Http1Owner } from '../http1/http1-connection.js';
import { Http2Connection, type Http2Owner } from '../http2/http2-connection.js';

/** A pending connection. If it may negotiate HTTP/2, all requests that need a connection meanwhile share it. */
interface Dial {
  readonly cancellation: Cancellation;
  readonly done: Promise<Http1Connection | Http2Connection>;
  waiters: number;
  claimed: boolean;
}

/** The connections to one origin. It has no queue and no limit: a request gets here only with a connection slot. */
export class OriginPool implements Http1Owner, Http2Owner {
  /** A stack: the most recently used connection is taken first, so that the others reach their idle timeout. */
  private readonly idle: Http1Connection[] = [];
  private readonly sessions = new Set<Http2Connection>();
  private dial: Dial | undefined = undefined;
  private mayMultiplex: boolean;
  /** Open connections plus requests that wait for one. At zero the pool is removed. */
  private references = 0;
  private retired = false;

  constructor(
    readonly route: Route,
    private readonly connector: Connector,
    readonly count: ConnectionCount,
    private readonly onEmpty: () => void,
  ) {
    const { http2 } = connector.settings;
    this.mayMultiplex = http2 === 'prior-knowledge' || (http2 && route.destination.secure);
  }

  /** Leases a connection that is already open, if one is free. */
  take(): Connection | undefined {
    if (this.sessions.size > 0) for (const session of this.sessions) if (session.reserve()) return session;
    for (let connection = this.idle.pop(); connection !== undefined; connection = this.idle.pop()) {
      this.count.idle--;
      if (!connection.socket.destroyed) return connection;
    }
    return undefined;
  }

  /** Leases a new connection, or a stream of a session that has room. Rejects as `Connector.connect` does. */
  async open(cancellation: Cancellation): Promise<Connection> {
    this.references++;
    try {
      for (;;) {
        for (const session of this.sessions) if (session.reserve()) return session;
        // Once the origin is known to speak only HTTP/1.1, a dial cannot be shared, so each request starts its own.
        const dial = this.mayMultiplex ? (this.dial ??= this.startDial()) : this.startDial();
        const connection = await this.waitFor(dial, cancellation);
        if (connection !== undefined) return connection;
      }
    } finally {
      this.dropReference();
    }
  }

  /** Closes what is idle now, and every other connection when its work is done. */
  retire(): void {
    this.retired = true;
    this.count.idle -= this.idle.length;
    for (const connection of this.idle.splice(0)) connection.close();
    for (const session of this.sessions) session.retire();
  }

  onIdle(connection: Http1Connection): void {
    if (this.retired) connection.close();
    else {
      this.idle.push(connection);
      this.count.idle++;
    }
  }

  onClose(connection: Http1Connection): void {
    const index = this.idle.indexOf(connection);
    if (index !== -1) this.count.idle -= this.idle.splice(index, 1).length;
    this.dropReference();
  }

  onSessionClose(connection: Http2Connection): void {
    this.sessions.delete(connection);
    this.dropReference();
  }

  /** Returns `undefined` if other waiters have taken the new connection, or all the streams of the new session. */
  private async waitFor(dial: Dial, cancellation: Cancellation): Promise<Connection | undefined> {
    dial.waiters++;
    try {
      const connection = await cancellation.race(dial.done);
      const first = !dial.claimed;
      dial.claimed = true;
      if (this.dial === dial) this.dial = undefined;
      if (connection instanceof Http2Connection) return reserveOnNew(connection);
      this.mayMultiplex = false;
      return first ? connection : undefined;
    } finally {
      if (--dial.waiters === 0) this.endDial(dial);
    }
  }

  private startDial(): Dial {
    const cancellation = new Cancellation();
    const done = this.connector.connect(this.route, cancellation, (socket) => this.adopt(socket));
    return { cancellation, done, waiters: 0, claimed: false };
  }

  private endDial(dial: Dial): void {
    if (this.dial === dial) this.dial = undefined;
    if (!dial.claimed)
      dial.cancellation.cancel(new TransportFault('Canceled', 'nobody waits for the connection any more'));
    void dial.done.then(
      (connection) => {
        if (connection instanceof Http1Connection) {
          if (!dial.claimed) connection.close();
        } else if (this.retired) connection.retire();
        else connection.idleIfUnused();
      },
      () => undefined,
    );
  }

  private async adopt(socket: Socket): Promise<Http1Connection | Http2Connection> {
    const { settings } = this.connector;
    const negotiated = this.route.destination.secure && socket instanceof TLSSocket ? socket.alpnProtocol : undefined;
    if (socket.destroyed) throw closedBeforeSend(socket.errored ?? undefined);
    const multiplexed = negotiated === 'h2' || settings.http2 === 'prior-knowledge';
    const connection = multiplexed
      ? new Http2Connection(socket, this, settings)
      : new Http1Connection(socket, this, settings);
    this.references++;
    this.count.track(socket);
    if (connection instanceof Http1Connection) return connection;
    await connection.ready;
    this.sessions.add(connection);
    return connection;
  }

  private dropReference(): void {
    if (--this.references === 0) this.onEmpty();
  }
}

/** Throws for a session that is unusable before its first request, or `open` would redial in an endless loop. */
function reserveOnNew(session: Http2Connection): Http2Connection | undefined {
  if (session.reserve()) return session;
  if (session.usable) return undefined;
  throw closedBeforeSend(session.error);
}
