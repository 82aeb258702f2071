import { runDetached } from '../../support/async-context.js';
import { now, startTimer, type Timer } from '../../support/clock.js';
import type { PooledConnection } from '../connection.js';

/** The milliseconds that one replacement should have to itself. A TLS handshake blocks each end for about four. */
const SPACING = 15;
/** Shares of a lifetime: the least and the most by which a replacement leads the expiry, and the youngest age for one. */
const LEAD = { min: 0.05, max: 0.5 };
const MIN_AGE = 0.15;

export interface ReplacementOwner {
  /** How long it last took to open a connection to the origin, in milliseconds. */
  readonly dialTime: number;
  startReplacement(connection: PooledConnection): void;
}

/** How long before their common expiry the replacement of this many connections should begin. */
export function replacementTime(connections: number, dialTime: number): number {
  return connections * SPACING + 2 * dialTime;
}

/**
 * Replaces a client's connections while they still serve. The handshakes are spread out, because a burst of them would
 * hold up every call in flight.
 */
export class Replacements {
  /** The slots that open connections hold. A slot is a clock time divided by `SPACING`. */
  private readonly slots = new Set<number>();
  private readonly queue = new Map<PooledConnection, ReplacementOwner>();
  private timer: Timer | undefined = undefined;
  private nextAt = 0;

  /** Retires a new connection at the end of its lifespan, and gives it the latest free slot for its replacement. */
  plan(connection: PooledConnection): void {
    const { lifespan, socket } = connection;
    const { startedAt, endsAt } = lifespan;
    const expiry = startTimer(() => connection.retire(), endsAt - now())?.unref();
    if (expiry === undefined) return;
    const lifetime = endsAt - startedAt;
    const latest = endsAt - Math.min(LEAD.min * lifetime + 2 * (now() - startedAt), LEAD.max * lifetime);
    const earliest = startedAt + MIN_AGE * lifetime;
    let slot = Math.floor(latest / SPACING);
    while (this.slots.has(slot)) slot--;
    const fits = slot * SPACING >= earliest;
    lifespan.replaceAt = fits ? slot * SPACING : latest - Math.random() * (latest - earliest);
    if (fits) this.slots.add(slot);
    socket.once('close', () => {
      clearTimeout(expiry);
      if (fits) this.slots.delete(slot);
    });
  }

  /** Queues a replacement. Many fall due together when the TLS settings change, or when calls come in bursts. */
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
      const left = connection.lifespan.expiresAt - time - 2 * owner.dialTime;
      this.nextAt += Math.min(Math.max(left, 0) / (this.queue.size + 2), SPACING);
      owner.startReplacement(connection);
    }
    this.schedule();
  }
}
