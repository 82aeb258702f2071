import { type Driver, driverFor, notConnected, type RedisClient } from './driver.js';

/** How long a script may wait for a connection and still be sent, in milliseconds. */
const MAX_WAIT = 1000;
/** With this many probes unanswered, and the oldest of them overdue, no more are sent. */
const MAX_PROBES = 100;

interface Probe {
  readonly sentAt: number;
  readonly answer: Promise<unknown>;
}

/**
 * Adapts any driver to node-redis's interface. Given an ioredis client directly, rate-limiter-flexible would define a
 * command on it, replacing the one that the app's own limiters use.
 *
 * Every driver queues commands while it is disconnected, and these would spend permits once Redis is back. So a script
 * goes only to a client that is ready. Where that is in doubt, a probe, which counts nothing, goes first.
 */
export class Connection {
  private readonly driver: Driver;
  /** The unanswered probes by key, oldest first. A cluster routes each key to one master. */
  private readonly probes = new Map<string, Probe>();
  /** The scripts that have no answer yet, oldest first. */
  private readonly unanswered = new Set<{ readonly askedAt: number }>();
  /** Until this time, a client that is down may be making its first connection. */
  private startingUntil: number | undefined = undefined;

  constructor(client: RedisClient) {
    this.driver = driverFor(client);
  }

  /** Older releases of rate-limiter-flexible open a transaction before each script, and then leave it unused. */
  multi(): undefined {
    return undefined;
  }

  async eval(source: string, { keys, arguments: values }: Record<'keys' | 'arguments', string[]>): Promise<unknown> {
    const askedAt = performance.now();
    const refuseIfLate = (): void => {
      if (isOverdue(askedAt)) throw notConnected();
    };
    const readiness = this.driver.readiness();
    this.startingUntil ??= askedAt + MAX_WAIT;
    if (readiness === 'down' && askedAt > this.startingUntil) throw notConnected();
    if (readiness !== 'ready' || this.isStalled()) {
      await this.probe(keys);
      refuseIfLate();
    }
    this.startingUntil = -Infinity;
    const script = { source, keys, values, askedAt };
    this.unanswered.add(script);
    try {
      return await this.driver.run(script, refuseIfLate);
    } finally {
      this.unanswered.delete(script);
    }
  }

  /** A Redis that hangs, or a network that drops packets, leaves the client looking ready. */
  private isStalled(): boolean {
    const [oldest] = this.unanswered;
    return oldest !== undefined && isOverdue(oldest.askedAt);
  }

  private probe(keys: string[]): Promise<unknown> {
    const { probes } = this;
    const key = keys.join();
    const shared = probes.get(key);
    const [oldest] = probes.size >= MAX_PROBES ? probes.values() : [];
    if ([shared, oldest].some((probe) => probe !== undefined && isOverdue(probe.sentAt))) throw notConnected();
    if (shared !== undefined) return shared.answer;
    const sent = this.driver.run({ source: 'return 1', keys, values: [] }, () => undefined);
    const answer = sent.finally(() => probes.delete(key));
    probes.set(key, { sentAt: performance.now(), answer });
    return answer;
  }
}

function isOverdue(since: number): boolean {
  return performance.now() - since > MAX_WAIT;
}
