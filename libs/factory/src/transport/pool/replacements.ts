import { runDetached } from '../../support/async-context.js';
import { now, startTimer, type Timer } from '../../support/clock.js';
import type { PooledConnection } from '../connection.js';
import type { Dial } from './dials.js';

/** The milliseconds that one replacement should have to itself. A TLS handshake blocks each end for about four. */
const SPACING = 15;
/** Shares of a lifetime: the least and the most by which a replacement leads the expiry, and the youngest age for one. */
const LEAD = { min: 0.05, max: 0.5 };
const MIN_AGE = 0.15;

export interface ReplacementOwner {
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
  /** The open connections that have a time for their replacement, and are not in the queue yet. */
  private readonly planned = new Set<PooledConnection>();
  private readonly queue = new Map<PooledConnection, ReplacementOwner>();
  private timer: Timer | undefined = undefined;
  private nextAt = 0;

  /** Retires a new connection at the end of its lifespan, and gives it the latest free slot for its replacement. */
  plan(connection: PooledConnection, { concurrent, replaces }: Dial): void {
    const { lifespan, socket } = connection;
    const { startedAt, endsAt } = lifespan;
    const expiry = startTimer(() => connection.retire(), endsAt - now())?.unref();
    if (expiry === undefined) return;
    const lifetime = endsAt - startedAt;
    // Time spent behind other handshakes is left out. It would bring replacements forward, which slows them further.
    lifespan.dialTime = Math.max(0, now() - startedAt - concurrent * SPACING);
    const latest = endsAt - Math.min(LEAD.min * lifetime + 2 * lifespan.dialTime, LEAD.max * lifetime);
    const earliest = Math.min(Math.max(startedAt + MIN_AGE * lifetime, now()), latest);
    let slot = Math.floor(latest / SPACING);
    while (this.slots.has(slot)) slot--;
    const fits = slot * SPACING >= earliest;
    // With no free slot, new connections are scattered once. Their replacements are apart already, and serve in full.
    const scatter = replaces === undefined ? Math.random() * (latest - earliest) : 0;
    lifespan.replaceAt = fits ? slot * SPACING : latest - scatter;
    if (fits) this.slots.add(slot);
    this.planned.add(connection);
    socket.once('close', () => {
      this.planned.delete(connection);
      clearTimeout(expiry);
      if (fits) this.slots.delete(slot);
    });
  }

  /** Queues a replacement. Many fall due together when the TLS settings change, or when calls come in bursts. */
  add(connection: PooledConnection, owner: ReplacementOwner): void {
    connection.replacing = true;
    this.planned.delete(connection);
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
      this.nextAt += this.spacingAfter(connection, time);
      owner.startReplacement(connection);
    }
    this.schedule();
  }

  /** The time that a connection has left is shared with all that fall due in it, or the last ones would bunch up. */
  private spacingAfter({ lifespan }: PooledConnection, time: number): number {
    const deadline = lifespan.expiresAt - 2 * lifespan.dialTime;
    let due = this.queue.size;
    for (const other of this.planned) if (other.lifespan.replaceAt < deadline) due++;
    return Math.min(Math.max(deadline - time, 0) / (due + 2), SPACING);
  }
}
