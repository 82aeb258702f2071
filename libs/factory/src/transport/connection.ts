import type { Socket } from 'node:net';
import type { Receiver } from './receiver.js';
import type { Upload } from './upload.js';

/** An open HTTP/1.1 connection or HTTP/2 session that is leased for one request. */
export interface Connection {
  /** Whether the connection has carried a request before. If so, the server may have closed it while it was idle. */
  readonly used: boolean;
  /** Sends the receiver's request, and ends the lease when the exchange is over. */
  send(receiver: Receiver, upload: Upload): void;
  /** Ends the lease without sending a request. */
  release(): void;
}

/** Counts a client's sockets, across its rotations. */
export class ConnectionCount {
  open = 0;
  idle = 0;
  private closing = 0;
  private waiters: (() => void)[] = [];

  track(socket: Socket): void {
    this.open++;
    socket.once('close', () => this.open--);
  }

  /** Closes a socket, and lets `closed()` wait for it. */
  close(socket: Socket): void {
    if (socket.destroyed) return;
    this.closing++;
    socket.once('close', () => {
      if (--this.closing === 0) for (const waiter of this.waiters.splice(0)) waiter();
    });
    socket.destroy();
  }

  closed(): Promise<void> {
    return this.closing === 0 ? Promise.resolve() : new Promise((resolve) => this.waiters.push(resolve));
  }
}
