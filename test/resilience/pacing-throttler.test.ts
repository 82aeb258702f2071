import { expect, test } from '@jest/globals';
import { Controller, Get, Module } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { ThrottlerGuard, ThrottlerModule, type ThrottlerOptions } from '@nestjs/throttler';
import { onCleanup, rejection } from '../support/index.js';
import { ending, inTurn, NO_STANDARD, observed, repeat } from './helpers.js';

@Controller()
class Greeter {
  @Get()
  greet(): string {
    return 'hello';
  }
}

async function throttled(...throttlers: ThrottlerOptions[]): Promise<string> {
  @Module({
    imports: [ThrottlerModule.forRoot(throttlers)],
    controllers: [Greeter],
    providers: [{ provide: APP_GUARD, useClass: ThrottlerGuard }],
  })
  class Upstream {}
  const app = await NestFactory.create(Upstream, { logger: false, forceCloseConnections: true });
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  return app.getUrl();
}

test.each<[string, ThrottlerOptions[]]>([
  ['a throttler', [{ limit: 6, ttl: 1000 }]],
  [
    'named throttlers',
    [
      { name: 'short', limit: 6, ttl: 1000 },
      { name: 'long', limit: 100, ttl: 60_000 },
    ],
  ],
])('a batch passes %s with no 429, where without pacing most of it is refused', async (_name, throttlers) => {
  const batch = async (pacing: boolean) => {
    const { client } = observed({ baseUrl: await throttled(...throttlers), resilience: { ...NO_STANDARD, pacing } });
    await client.get('/');
    return Promise.all(repeat(15, () => ending(client.get('/'))));
  };
  expect(await batch(true)).toEqual(repeat(15, () => 200));
  expect(await batch(false)).toContain(429);
});

test('the tightest of several named throttlers decides', async () => {
  const baseUrl = await throttled({ name: 'short', limit: 50, ttl: 1000 }, { name: 'long', limit: 3, ttl: 600_000 });
  const { client } = observed({ baseUrl, resilience: { pacing: true } });
  expect(await inTurn(3, () => client.get('/'))).toEqual([200, 200, 200]);
  expect(await rejection(client.get('/'))).toMatchObject({ code: 'RateLimited', requestSent: false });
});

test("a named throttler's 429 pauses a client whose quota another has used up", async () => {
  const baseUrl = await throttled({ name: 'long', limit: 1, ttl: 600_000 });
  await observed({ baseUrl }).client.get('/');
  const { client } = observed({ baseUrl, resilience: { pacing: true } });
  expect(await ending(client.get('/'))).toBe(429);
  expect((await rejection(client.get('/'))).retryAfter).toBeGreaterThan(500_000);
});

test("retry waits as long as a named throttler's 429 asks", async () => {
  const baseUrl = await throttled({ name: 'short', limit: 1, ttl: 1000 });
  const { client, events } = observed({ baseUrl, resilience: true });
  const endings = await Promise.all(repeat(2, () => ending(client.get('/'))));
  expect([endings, events('retry')[0]?.delay]).toEqual([[200, 200], 1000]);
});
