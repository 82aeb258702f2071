// One process of a fleet. It calls the upstream as fast as its rate limit allows, and tells its parent what it logs.
import 'reflect-metadata';
import { Logger } from '@nestjs/common';
import { createHttpClient } from 'nestjs-http-client-factory';
import { redisStore } from 'nestjs-http-client-factory/redis';
import { type Driver, DRIVERS } from './redis-drivers.js';

const [driver, redisUrl, baseUrl] = process.argv.slice(2) as [Driver, string, string];
const tell = (kind: string) => (message: unknown) => void process.send!({ kind, message: String(message) });

Logger.overrideLogger({ log: tell('log'), warn: tell('warn'), error: tell('error') });
process.on('disconnect', () => process.exit());

const { redis } = await DRIVERS[driver](redisUrl);
// A busy machine must not pass for a slow Redis.
const store = redisStore(redis, { timeout: '3s' });
const client = createHttpClient({
  baseUrl,
  proxy: false,
  timeout: '2m',
  resilience: { rateLimit: { limit: 100, per: '1s', store } },
});

async function keepCalling(): Promise<never> {
  for (;;) await client.get(`/${process.pid}`).catch(tell('failure'));
}

process.once('message', () => Array.from({ length: 10 }, keepCalling));
tell('ready')('');
