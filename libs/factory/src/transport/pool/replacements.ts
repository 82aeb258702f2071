import { runDetached } from '../../support/async-context.js';
import { now, startTimer, type Timer } from '../../support/clock.js';
import type { PooledConnection } from '../connection.js';

/** The time that one replacement should have to itself, in milliseconds. Its handshake blocks the event loop. */
const SPACING = { wanted: 5, max: 50 };

export interface ReplacementOwner {
  /** How long it last took to open a connection to the origin, in milliseconds. */
  readonly dialTime: number;
  startReplacement(connection: PooledConnection): void;
}

/** How long before their expiry the replacement of this many connections should begin. */
export function replacementTime(connections: number, dialTime: number): number {
  return connections * SPACING.wanted + 2 * dialTime;
}

/**
 * A client's connections that are to be replaced while they still serve. The handshakes are spread over the time that
 * is left, because a burst of them would hold up every call in flight.
 */
export class Replacements {
  private readonly queue = new Map<PooledConnection, ReplacementOwner>();
  private timer: Timer | undefined = undefined;
  private nextAt = 0;

  add(connection: PooledConnection, owner: ReplacementOwner): void {
    connection.replacing = true;
    this.queue.set(connection, owner);
    if (this.timer !== undefined) return;
    this.nextAt = Math.max(this.nextAt, now());
    // The new connections belong to no call, so they must not inherit this one's async context.
    runDetached(() => this.schedule());
  }

  clear(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.queue.clear();
  }

  private schedule(): void {
    this.timer = this.queue.size === 0 ? undefined : startTimer(() => this.startDue(), this.nextAt - now())?.unref();
  }

  private startDue(): void {
    const time = now();
    for (const [connection, owner] of this.queue) {
      if (this.nextAt > time) break;
      this.queue.delete(connection);
      if (connection.retired || connection.socket.destroyed) continue;
      const left = connection.generation.expiresAt - time - 2 * owner.dialTime;
      this.nextAt += Math.min(Math.max(left, 0) / (this.queue.size + 2), SPACING.max);
      owner.startReplacement(connection);
    }
    this.schedule();
  }
}
