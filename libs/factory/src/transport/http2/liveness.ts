import type { ClientHttp2Session } from 'node:http2';
import { now } from '../../support/clock.js';
import { IoTimeout } from '../../support/io-timeout.js';

// The timeout can be short, because retiring a session that was only slow costs just one handshake.
const PING_TIMEOUT = 1000;
/** Requests wait for a ping's answer as long as a new session would take, and at least this many milliseconds. */
const MIN_PING_WAIT = 200;

interface LivenessListener {
  /** The ping was answered, or is overdue. */
  onChange(): void;
  onDead(): void;
}

/** Finds out by a ping whether an HTTP/2 session still reaches its server. */
export class Liveness {
  /** When the server last began a response or answered a ping. */
  heardAt = now();
  private timeouts: IoTimeout[] | undefined = undefined;
  private overdue = false;
  private distrusted = false;

  constructor(
    private readonly session: ClientHttp2Session,
    private readonly listener: LivenessListener,
  ) {}

  get pinging(): boolean {
    return this.timeouts !== undefined;
  }

  get expectsAnswer(): boolean {
    return this.pinging && !this.overdue;
  }

  /** A retry or a hedge, which has a `heardSince`, waits for any ping. A first attempt does so only after `distrust`. */
  isTrusted(heardSince: number): boolean {
    return !this.pinging || (heardSince === 0 && !this.distrusted);
  }

  distrust(silentSince: number): void {
    if (this.pinging && this.heardAt <= silentSince) this.distrusted = true;
  }

  /** Sends a ping, unless one is in flight. */
  ping(dialTime: number): void {
    if (this.pinging) return;
    const onOverdue = (): void => {
      this.overdue = true;
      this.distrust(sentAt);
      this.listener.onChange();
    };
    const sentAt = now();
    this.timeouts = [
      new IoTimeout(onOverdue, Math.min(Math.max(dialTime, MIN_PING_WAIT), PING_TIMEOUT)),
      new IoTimeout(() => this.listener.onDead(), PING_TIMEOUT).unref(),
    ];
    this.session.ping((error) => {
      this.stop();
      if (error === null) this.heardAt = now();
      this.listener.onChange();
    });
  }

  stop(): void {
    for (const timeout of this.timeouts ?? []) timeout.clear();
    this.timeouts = undefined;
    this.overdue = this.distrusted = false;
  }
}
