/** A client, a pool, a cluster or a sentinel of ioredis or node-redis. The app connects and closes it. */
export interface RedisClient {
  eval(...args: never[]): unknown;
}

export interface Script {
  readonly source: string;
  readonly keys: string[];
  readonly values: string[];
}

/** Whether a command would be sent at once. `'unknown'` is for a client that cannot tell, or has yet to connect. */
export type Readiness = 'ready' | 'down' | 'unknown';

/** What differs between the kinds of client. */
export interface Driver {
  readiness(): Readiness;
  /** A driver that waits for a free connection calls `beforeSend` once it has one. That throws to drop the script. */
  run(script: Script, beforeSend: () => void): Promise<unknown>;
}

interface IoRedis {
  readonly status: string;
  eval(source: string, keyCount: number, ...keysAndValues: string[]): Promise<unknown>;
}

interface NodeRedis {
  readonly isReady?: boolean;
  eval(source: string, options: Record<'keys' | 'arguments', string[]>): Promise<unknown>;
}

/** The members by which each kind of client is recognised. */
interface AnyClient extends NodeRedis {
  readonly status?: string;
  readonly options?: { readonly legacyMode?: boolean };
  /** The promise interface of a node-redis 4 client in `legacyMode`. Reading it throws on any other. */
  readonly v4: NodeRedis;
  readonly totalClients?: number;
  execute(task: (member: NodeRedis) => Promise<unknown>): Promise<unknown>;
  readonly masters?: readonly { readonly client?: NodeRedis }[];
  readonly getSentinelNode?: unknown;
}

export function notConnected(): Error {
  return Object.assign(new Error('The Redis client is not connected'), { code: 'ENOTCONN' });
}

/** The result of `legacy()` in node-redis 5 and later. It takes callbacks, and hides the state of its connection. */
export function isCallbackWrapper(client: RedisClient): boolean {
  return (client.constructor as { name: string } | undefined)?.name === 'RedisLegacyClient';
}

export function driverFor(given: RedisClient): Driver {
  const client = given as AnyClient;
  if (client.status !== undefined) return ioRedisDriver(given as IoRedis);
  if (client.totalClients !== undefined) return poolDriver(client);
  const commands = client.options?.legacyMode === true ? client.v4 : client;
  const run = (script: Script): Promise<unknown> => runOn(commands, script);
  if ('masters' in client) return { run, readiness: () => clusterReadiness(client) };
  // A sentinel's `isReady` stays true while its master is down.
  if (client.getSentinelNode !== undefined) return { run, readiness: () => 'unknown' };
  return { run, readiness: () => (client.isReady === false ? 'down' : 'ready') };
}

function runOn(client: NodeRedis, { source, keys, values }: Script): Promise<unknown> {
  return client.eval(source, { keys, arguments: values });
}

function ioRedisDriver(client: IoRedis): Driver {
  return {
    // With `lazyConnect` the status is 'wait', and the first command connects.
    readiness: () => (client.status === 'ready' ? 'ready' : client.status === 'wait' ? 'unknown' : 'down'),
    run: ({ source, keys, values }) => client.eval(source, keys.length, ...keys, ...values),
  };
}

/** A pool has no state of its own to show, so the member that it lends is checked. */
function poolDriver(pool: AnyClient): Driver {
  return {
    readiness: () => 'ready',
    run: (script, beforeSend) =>
      new Promise((resolve, reject) => {
        const task = async (member: NodeRedis): Promise<unknown> => {
          if (member.isReady === false) throw notConnected();
          beforeSend();
          return runOn(member, script);
        };
        // The pool never sees the task fail, because node-redis 5.0 makes that an unhandled rejection.
        pool.execute((member) => task(member).then(resolve, reject)).catch(reject);
      }),
  };
}

/** With only some masters connected, the answer depends on which of them has the key. */
function clusterReadiness({ masters = [] }: AnyClient): Readiness {
  if (masters.every(({ client }) => client?.isReady === false)) return 'down';
  return masters.every(({ client }) => client?.isReady === true) ? 'ready' : 'unknown';
}
