import type { IncomingMessage, ServerResponse } from 'node:http';
// Imported, since a test runner's fake timers replace the globals.
import { clearTimeout, setTimeout } from 'node:timers';
import { Connection } from './connection.js';

/** One request and its response, as a reply sees them. */
export class Exchange {
  readonly connection: Connection;
  /** Whether an earlier request came on the same connection. */
  readonly reused: boolean;
  /** Whether the response has ended or its client has gone. */
  over = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
  ) {
    this.connection = Connection.of(request.socket);
    this.reused = this.connection.requests++ > 0;
    response.once('close', () => this.abandon());
  }

  /** Never settles once the exchange is over, which stops the reply that is waiting. */
  wait(milliseconds: number): Promise<void> {
    return new Promise((resolve) => {
      if (!this.over && milliseconds !== Infinity) this.timer = setTimeout(resolve, milliseconds);
    });
  }

  /** Resolves once the bytes have been handed to the socket. */
  write(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve) => this.response.write(bytes, () => resolve()));
  }

  abandon(): void {
    this.over = true;
    clearTimeout(this.timer);
  }
}
