import { createHash } from 'node:crypto';
import {
  type Duration,
  HttpClientConfigurationError,
  type PermitGrant,
  type PermitRequest,
  type RateLimitStore,
} from 'nestjs-http-client-factory';
import RateLimiterRedis from 'rate-limiter-flexible/lib/RateLimiterRedis.js';
import { Connection } from './connection.js';
import { isCallbackWrapper, type RedisClient } from './driver.js';

/** How `redisStore` names its keys, and what it does without Redis. */
export interface RedisStoreOptions {
  /** Starts every key. Clients with the same prefix, name and `per` share a count. Default: `'nestjs-http-client-factory'`. */
  prefix?: string | undefined;
  /** While Redis is down or slow, calls go on under the process's own count, or are refused. Default: `'local'`. */
  onError?: 'local' | 'reject' | undefined;
  /** How long Redis may take before it counts as down. Default: 250 ms. */
  timeout?: Duration | undefined;
}

/** Changes whenever a key's name or value changes its meaning, so that two releases never misread each other. */
const KEY_FORMAT = 'v1';
const OPTIONS = ['prefix', 'onError', 'timeout'];

/** Makes a `rateLimit` hold across processes, by counting in Redis through the app's own client. */
export function redisStore(client: RedisClient, options: RedisStoreOptions = {}): RateLimitStore {
  check(client, options);
  const { prefix = 'nestjs-http-client-factory', onError = 'local', timeout } = options;
  const connection = new Connection(client);
  return { onError, timeout, take: (request) => take(connection, prefix, request) };
}

async function take(connection: Connection, prefix: string, request: PermitRequest): Promise<PermitGrant> {
  const { limit, count } = request;
  const per = Math.ceil(request.per);
  const limiter = new RateLimiterRedis({
    storeClient: connection,
    useRedisPackage: true,
    keyPrefix: `${prefix}:${KEY_FORMAT}`,
    points: limit,
    duration: Math.ceil(per / 1000),
    customIncrTtlLuaScript: countingScript(per),
  });
  // `consume` is all or nothing. `penalty` counts the same way and returns the total, which allows a partial grant.
  const { consumedPoints, msBeforeNext } = await limiter.penalty(keyOf(request, per), count);
  const takenBefore = consumedPoints - count;
  // With ioredis's `stringNumbers`, `msBeforeNext` is a string.
  const retryAfter: unknown = msBeforeNext;
  return { granted: Math.max(0, Math.min(count, limit - takenBefore)), retryAfter: Number(retryAfter) };
}

/** Replaces the script of rate-limiter-flexible, which rounds a window to whole seconds. */
function countingScript(per: number): string {
  return `local total = redis.call('incrby', KEYS[1], ARGV[1])
if redis.call('pttl', KEYS[1]) < 0 then redis.call('pexpire', KEYS[1], '${per}') end
return {total, redis.call('pttl', KEYS[1])}`;
}

// The partition is hashed, since it may be an API key, which anyone who can list Redis keys would see.
function keyOf({ client, partition }: PermitRequest, per: number): string {
  const key = `${encodeURIComponent(client.toLowerCase())}:${per}`;
  return partition === '' ? key : `${key}:${createHash('sha256').update(partition).digest('hex').slice(0, 32)}`;
}

function check(client: unknown, options: unknown): void {
  const mistake = (problem: string, option?: string): Error =>
    new HttpClientConfigurationError(`redisStore(): ${problem}`, { option });
  if (typeof (client as Partial<RedisClient> | null | undefined)?.eval !== 'function')
    throw mistake('the first argument must be an ioredis or node-redis client. If it is a promise, await it.');
  if (isCallbackWrapper(client as RedisClient))
    throw mistake('the first argument is the result of legacy(). Give the client that legacy() was called on.');
  if (typeof options !== 'object' || options === null) throw mistake('the options must be an object.');
  const stray = Object.keys(options).find((key) => !OPTIONS.includes(key));
  if (stray !== undefined)
    throw mistake(`${JSON.stringify(stray)} is not an option. Use one of: ${OPTIONS.join(', ')}.`, stray);
  const { prefix, onError } = options as Record<string, unknown>;
  if (prefix !== undefined && (typeof prefix !== 'string' || prefix.trim() === ''))
    throw mistake('"prefix" must be a string that is not empty.', 'prefix');
  if (onError !== undefined && onError !== 'local' && onError !== 'reject')
    throw mistake(`"onError" must be 'local' or 'reject'.`, 'onError');
}
