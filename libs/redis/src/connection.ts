/** A client or a cluster of ioredis or node-redis. The app connects and closes it. */
export interface RedisClient {
  eval(...args: never[]): unknown;
}

/** The members that are used from ioredis and node-redis. Only ioredis has `status`. */
interface Driver {
  readonly status?: string;
  readonly isReady?: boolean;
  eval(script: string, ...rest: unknown[]): Promise<unknown>;
}

/** How long commands may queue for a client that is making its first connection, in milliseconds. */
const START_ALLOWANCE = 1000;

/**
 * Adapts either driver to node-redis's interface. Given an ioredis client directly, rate-limiter-flexible would define a
 * command on it, replacing the one that the app's own limiters use.
 */
export class Connection {
  private readonly driver: Driver;
  private firstUse: number | undefined = undefined;

  constructor(client: RedisClient) {
    this.driver = client as Driver;
  }

  /** Older releases of rate-limiter-flexible open a transaction before each script, and then leave it unused. */
  multi(): undefined {
    return undefined;
  }

  eval(script: string, { keys, arguments: values }: Record<'keys' | 'arguments', string[]>): Promise<unknown> {
    const { driver } = this;
    const { status, isReady = true } = driver;
    const ready = status === undefined ? isReady : status === 'ready' || status === 'wait';
    this.firstUse ??= performance.now();
    // Fail fast when disconnected: both drivers would queue the command, and waste permits once Redis is back.
    if (!ready && performance.now() - this.firstUse > START_ALLOWANCE)
      return Promise.reject(Object.assign(new Error('The Redis client is not connected'), { code: 'ENOTCONN' }));
    return status === undefined
      ? driver.eval(script, { keys, arguments: values })
      : driver.eval(script, keys.length, ...keys, ...values);
  }
}
