export type { RedisClient } from './driver.js';
export { redisStore, type RedisStoreOptions } from './redis-store.js';
