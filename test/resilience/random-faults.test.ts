import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { HttpRequestException, HttpResponse } from 'nestjs-http-client-factory';
import { fault, type Reply } from 'nestjs-http-client-factory/testing';
import { Readable } from 'node:stream';
import { closedPort, serve, until } from '../support/index.js';
import { ending, observed } from './helpers.js';

const REPLIES = {
  ok: { body: 'ok' },
  slow: { body: 'ok', delay: 15 },
  unavailable: { status: 503 },
  throttled: { status: 429, headers: { 'retry-after': '0.005' } },
  seeOther: { status: 303, headers: { location: '/elsewhere' } },
  reset: fault.reset(),
  close: fault.close(),
  hang: fault.hang(),
  stall: fault.truncate({ ending: 'hang' }),
} satisfies Record<string, Reply>;

const orOff = <T>(part: fc.Arbitrary<T>) => fc.oneof(fc.constant(false as const), part);
const between = (min: number, max: number) => fc.integer({ min, max });
const plain = { noNullPrototype: true };

const policies = fc.record(
  {
    retry: fc.option(fc.record({ maxRetries: between(0, 4), delay: between(0, 5) }), { nil: false as const }),
    circuitBreaker: orOff(fc.record({ consecutiveFailures: between(1, 6), breakDuration: between(1, 10) })),
    attemptTimeout: orOff(between(10, 40)),
    concurrency: orOff(fc.record({ max: between(1, 4), maxQueued: between(0, 8) })),
    rateLimit: orOff(fc.record({ limit: between(1, 5), per: between(2, 20) })),
    hedging: orOff(fc.record({ delay: between(0, 10), maxAttempts: between(2, 4) })),
    fallback: fc.constantFrom(false as const, false as const, () => new HttpResponse()),
  },
  plain,
);

const balances = orOff(fc.constantFrom('round-robin' as const, 'fewest-in-flight' as const));

const calls = fc.array(
  fc.record({
    kind: fc.constantFrom('get', 'stream', 'post', 'post', 'keyed', 'oneShot'),
    replies: fc.array(fc.constantFrom(...(Object.keys(REPLIES) as (keyof typeof REPLIES)[])), { maxLength: 4 }),
    refusedAttempts: fc.constantFrom(0, 0, 1, 2),
    cancelAfter: fc.option(between(0, 30), { freq: 2 }),
    timeout: between(20, 100),
  }),
  { minLength: 4, maxLength: 12 },
);

test('under random faults, cancellations and options, every call ends once, nothing unsafe repeats, and nothing is held', async () => {
  const dead = `http://127.0.0.1:${await closedPort()}/`;
  const property = fc.asyncProperty(
    policies,
    between(1, 6),
    balances,
    calls,
    async (resilience, max, balance, plans) => {
      const scripts = plans.map(({ replies }) => [...replies]);
      const server = await serve(({ headers }) => REPLIES[scripts[Number(headers.call)]?.shift() ?? 'ok']);
      const baseUrl = balance ? 'http://catalog' : server.url;
      const { client, events, stats } = observed({
        baseUrl,
        discovery: balance && { balance, resolvers: [() => [dead, server.url]], refresh: 10 },
        resilience,
        connections: { max },
        attemptHandlers: [
          (request, next) =>
            next(request.attempt <= Number(request.context.refusedAttempts) ? request.with({ url: dead }) : request),
        ],
      });

      const run = async ({ kind, refusedAttempts, cancelAfter, timeout }: (typeof plans)[number], index: number) => {
        const signal = cancelAfter === null ? undefined : AbortSignal.timeout(cancelAfter);
        const options = { signal, timeout, headers: { call: index }, context: { refusedAttempts } };
        const url = `/${index}`;
        if (kind === 'get') await client.get(url, options);
        else if (kind === 'stream') (await client.stream(url, options)).discard();
        else if (kind === 'oneShot') await client.put(url, Readable.from(['once']), options);
        else await client.post(url, { index }, { ...options, idempotencyKey: kind === 'keyed' });
      };
      for (const result of await Promise.allSettled(plans.map(run)))
        if (result.status === 'rejected') expect(result.reason).toBeInstanceOf(HttpRequestException);

      await until(() => client.stats().active + client.stats().queued + client.stats().streams === 0);
      const { concurrency, rateLimit } = stats();
      expect([concurrency?.active ?? 0, concurrency?.queued ?? 0, rateLimit?.waiting ?? 0]).toEqual([0, 0, 0]);
      expect(
        events('callEnd')
          .map(({ url }) => url)
          .sort(),
      ).toEqual(plans.map((_, index) => `${baseUrl}/${index}`).sort());
      const endpoints = client.stats().discovery?.services[0]?.endpoints ?? [];
      expect(endpoints.filter(({ inFlight }) => inFlight !== 0)).toEqual([]);
      // A probe that was never given back would keep the breaker shut for good.
      await until(async () => {
        await ending(client.get('/after', { resilience: false }));
        return server.requests.some(({ url }) => url === '/after');
      });
      await client.close();
      await server.close();

      plans.forEach(({ kind }, index) => {
        const arrived = server.requests.filter(({ url }) => url === `/${index}`);
        if (kind === 'post' || kind === 'oneShot') expect(arrived.length).toBeLessThanOrEqual(1);
        expect(new Set(arrived.map(({ headers }) => headers['idempotency-key'])).size).toBeLessThanOrEqual(1);
      });
    },
  );
  await fc.assert(property, { numRuns: Number(process.env.FAULT_RUNS ?? 40), endOnFailure: true });
}, 120_000);
