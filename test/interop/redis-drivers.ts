import { Redis } from 'ioredis';
import type { RedisClient } from 'nestjs-http-client-factory/redis';
import { createClient } from 'redis';

const ignore = () => undefined;

/** Each driver with its default options, as an app would make it. */
export const DRIVERS = {
  async ioredis(url: string): Promise<{ redis: RedisClient; close(): void }> {
    const redis = new Redis(url).on('error', ignore);
    return { redis, close: () => redis.disconnect() };
  },
  async 'node-redis'(url: string): Promise<{ redis: RedisClient; close(): void }> {
    const redis = createClient({ url }).on('error', ignore);
    await redis.connect();
    return { redis, close: () => redis.destroy() };
  },
};

export type Driver = keyof typeof DRIVERS;
