import { expect, jest, test } from '@jest/globals';
import { Cluster, Redis } from 'ioredis';
import type { RateLimitStore } from 'nestjs-http-client-factory';
import { type RedisClient, redisStore } from 'nestjs-http-client-factory/redis';
import { createClient, createClientPool, createCluster, createSentinel } from 'redis';
import { closedPort, onCleanup, until } from '../support/index.js';
import { type RedisServer, startRedis } from './redis-server.js';

const ignore = () => undefined;
const socket = { reconnectStrategy: 20 };

/** Runs one command on a connection of its own. */
async function ask({ url }: RedisServer, command: string, ...values: (string | number)[]): Promise<any> {
  const admin = new Redis(url);
  return admin.call(command, ...values).finally(() => admin.disconnect());
}

/** Starts masters that share the slots, each range given by its first and last slot. */
async function startCluster(...ranges: [number, number][]): Promise<RedisServer[]> {
  const nodes: RedisServer[] = [];
  for (const range of ranges) {
    const bus = await closedPort();
    const node = await startRedis(`cluster-enabled yes\ncluster-port ${bus}\ncluster-announce-ip 127.0.0.1`);
    await ask(node, 'cluster', 'addslotsrange', ...range);
    for (const other of nodes) await ask(other, 'cluster', 'meet', '127.0.0.1', node.port, bus);
    nodes.push(node);
  }
  for (const node of nodes) await until(async () => (await ask(node, 'cluster', 'info')).includes('state:ok'), 20_000);
  return nodes;
}

interface Setup {
  server: RedisServer;
  redis: RedisClient;
}

async function connected<T extends { on(event: 'error', listener: () => void): any; connect(): any; destroy(): any }>(
  client: T,
) {
  client.on('error', ignore);
  await client.connect();
  onCleanup(() => client.destroy());
  return client;
}

const clusterOn = ({ url }: RedisServer) => connected(createCluster({ rootNodes: [{ url }], defaults: { socket } }));

const KINDS: Record<string, () => Promise<Setup>> = {
  async 'an ioredis client'() {
    const server = await startRedis();
    const redis = new Redis(server.url, { lazyConnect: true, maxRetriesPerRequest: null }).on('error', ignore);
    onCleanup(() => redis.disconnect());
    return { server, redis };
  },
  async 'an ioredis cluster'() {
    const [server] = await startCluster([0, 16383]);
    const redis = new Cluster([server!.url]).on('error', ignore);
    onCleanup(() => redis.disconnect());
    return { server: server!, redis };
  },
  async 'a node-redis client'() {
    const server = await startRedis();
    return { server, redis: await connected(createClient({ url: server.url, socket })) };
  },
  async 'a node-redis 4 client in legacyMode'() {
    const server = await startRedis();
    const v4 = await connected(createClient({ url: server.url, socket }));
    // The shape of that version: commands take callbacks, and `v4` has those that give promises.
    const legacy = Object.assign(v4.legacy(), { v4, options: { legacyMode: true } });
    return { server, redis: Object.defineProperty({ ...legacy }, 'isReady', { get: () => v4.isReady }) };
  },
  async 'a node-redis pool'() {
    const server = await startRedis();
    const pool = await connected(createClientPool({ url: server.url, socket }, { cleanupDelay: 1 }));
    // A pool that is destroyed while members are still connecting destroys them again from a timer, which throws.
    onCleanup(() => until(() => pool.clientsInUse === 0));
    return { server, redis: pool };
  },
  async 'a node-redis cluster'() {
    const [server] = await startCluster([0, 16383]);
    return { server: server!, redis: await clusterOn(server!) };
  },
  async 'a node-redis sentinel'() {
    // The sentinel's client prints each failure to connect.
    const log = jest.spyOn(console, 'log').mockImplementation(ignore);
    onCleanup(() => log.mockRestore());
    const server = await startRedis();
    const { port } = await startRedis(`sentinel monitor main 127.0.0.1 ${server.port} 1`, '--sentinel');
    const sentinelRootNodes = [{ host: '127.0.0.1', port }];
    return { server, redis: await connected(createSentinel({ name: 'main', sentinelRootNodes })) };
  },
};

/** Resolves to the number of permits granted, or to 0 if the store fails. */
const take = (store: RateLimitStore, count: number, client = 'api') =>
  store.take({ client, partition: '', limit: 1000, per: 3_600_000, count }).then(
    ({ granted }) => granted,
    () => 0,
  );

const countOn = async (server: RedisServer, client = 'api') =>
  Number(await ask(server, 'get', `nestjs-http-client-factory:v1:${client}:3600000`));

/** Gives a function that moves the store's clock on by a minute. */
function shiftableClock(): () => void {
  const now = performance.now.bind(performance);
  let shift = 0;
  const clock = jest.spyOn(performance, 'now').mockImplementation(() => now() + shift);
  onCleanup(() => clock.mockRestore());
  return () => void (shift += 60_000);
}

/**
 * Makes Redis unreachable, and gives a function that ends the outage. A restart would hide queued commands, because a
 * cluster refuses all commands for its first two seconds.
 */
async function cutOff({ url }: RedisServer): Promise<() => Promise<unknown>> {
  const admin = new Redis(url);
  onCleanup(() => admin.disconnect());
  await admin.config('SET', 'bind', '127.0.0.2');
  await admin.call('client', 'kill', 'type', 'normal');
  // After one more round trip, the other clients have read the end of their connections.
  await admin.ping();
  await new Promise(setImmediate);
  return () => admin.config('SET', 'bind', '127.0.0.1');
}

test.each(Object.keys(KINDS))('%s spends no permit later for what was asked while Redis was down', async (kind) => {
  const passMinute = shiftableClock();
  const { server, redis } = await KINDS[kind]!();
  const store = redisStore(redis);
  await until(() => take(store, 1));
  const restore = await cutOff(server);

  // A store that is first used during the outage cannot tell it from a first connection.
  const asked = [take(store, 100), take(redisStore(redis), 100)];
  passMinute();
  asked.push(take(store, 100));
  passMinute();
  await restore();

  await until(() => take(store, 1), 20_000);
  expect(await Promise.all(asked)).toEqual([0, 0, 0]);
  expect(await countOn(server)).toBe(2);
});

test('a cluster goes on counting on the masters that are up', async () => {
  const passMinute = shiftableClock();
  const [first, second] = await startCluster([0, 8191], [8192, 16383]);
  const store = redisStore(await clusterOn(first!));
  const names = ['a', 'b', 'c', 'd', 'e', 'f'];
  const isOnFirst = async (name: string) =>
    (await ask(first!, 'cluster', 'keyslot', `nestjs-http-client-factory:v1:${name}:3600000`)) < 8192;
  const places = await Promise.all(names.map(isOnFirst));
  const [up, down] = [names[places.indexOf(true)]!, names[places.indexOf(false)]!];
  const restore = await cutOff(second!);

  const asked = take(store, 100, down);
  passMinute();
  expect(await take(store, 5, up)).toBe(5);
  await restore();

  await until(() => take(store, 1, down), 20_000);
  expect([await asked, await countOn(second!, down)]).toEqual([0, 1]);
});

test('a Redis that hangs is sent nothing more to count once an answer is overdue', async () => {
  const passMinute = shiftableClock();
  const { server, redis } = await KINDS['a node-redis client']!();
  const store = redisStore(redis);
  server.freeze();
  const asked = [1, 10, 100].map((count) => {
    const answer = take(store, count);
    passMinute();
    return answer;
  });
  server.thaw();

  expect(await Promise.all(asked)).toEqual([1, 0, 0]);
  expect(await countOn(server)).toBe(1);
});

test('a busy pool drops what has waited too long for a member', async () => {
  const passMinute = shiftableClock();
  const server = await startRedis();
  const pool = await connected(createClientPool({ url: server.url }, { maximum: 1 }));
  const blocked = pool.blPop('jobs', 0);
  const asked = take(redisStore(pool), 100);
  passMinute();
  await ask(server, 'lpush', 'jobs', 'one');
  await blocked;

  expect([await asked, await countOn(server)]).toEqual([0, 0]);
});

test('the result of legacy() is refused at start-up', () => {
  expect(() => redisStore(createClient().legacy())).toThrow('Give the client that legacy() was called on');
});
