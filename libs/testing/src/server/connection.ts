import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';

// A property, not a WeakMap: HTTP/2 hands out proxies of its sockets, which forward properties but not identity.
const CONNECTION = Symbol('connection');

type TaggedSocket = Socket & { [CONNECTION]?: Connection; _parent?: TaggedSocket };

/** One accepted connection, with direct access to the socket beneath HTTP. */
export class Connection {
  /** How many requests have arrived on it. */
  requests = 0;
  secure: TLSSocket | undefined;

  constructor(
    readonly number: number,
    private readonly tcp: Socket,
  ) {
    (tcp as TaggedSocket)[CONNECTION] = this;
  }

  /** Finds the connection of a plain socket, a TLS socket or an HTTP/2 stand-in for either. */
  static of(socket: TaggedSocket): Connection {
    const connection = socket[CONNECTION] ?? socket._parent?.[CONNECTION];
    if (!connection) throw new Error('TestServer met a socket that it did not accept.');
    return connection;
  }

  /** The socket that HTTP is written to. */
  get socket(): Socket {
    return this.secure ?? this.tcp;
  }

  reset(): void {
    // A Unix socket has no address, and no RST to send.
    if (this.tcp.localAddress === undefined) this.destroy();
    else this.tcp.resetAndDestroy();
  }

  destroy(): void {
    this.socket.destroy();
  }
}
