import { describe, expect, test } from '@jest/globals';
import { Test } from '@nestjs/testing';
import {
  type CallOptions,
  createHttpClient,
  HttpClientFactory,
  HttpClientFactoryModule,
  type HttpClientOptions,
} from 'nestjs-http-client-factory';
import { onCleanup, rejection, serve } from '../support/index.js';
import { ending, finish, fixRandom, inTurn, never, onFakeClock } from './helpers.js';

test.each<[unknown, string]>([
  ['yes', '"resilience" must be true, false or an object'],
  [{ retries: 3 }, '"resilience.retries" is not an option'],
  [{ retry: 3 }, '"resilience.retry" must be true, false or an object'],
  [{ retry: { maxRetrys: 1 } }, 'Did you mean "maxRetries"?'],
  [{ retry: { maxRetries: -1 } }, '"resilience.retry.maxRetries" must be a whole number from 0 to 100'],
  [{ retry: { delay: Infinity } }, '"resilience.retry.delay" must be finite'],
  [{ retry: { budget: { ratio: NaN } } }, '"resilience.retry.budget.ratio" must be a number'],
  [{ circuitBreaker: { failureRatio: 50 } }, 'must be a number from 0 to 1'],
  [{ circuitBreaker: { failureRatio: 0 } }, 'must be above 0'],
  [{ attemptTimeout: 0 }, '"resilience.attemptTimeout" must be above zero'],
  [{ concurrency: true }, '"resilience.concurrency.max" is missing'],
  [{ rateLimit: { per: '1s' } }, '"resilience.rateLimit.limit" is missing'],
  [{ rateLimit: { limit: 1, store: {} } }, 'must be an object with take()'],
  [
    { rateLimit: { limit: 1, store: { take: never, timeout: 'soon' } } },
    '"resilience.rateLimit.store.timeout" must be',
  ],
  [{ hedging: { maxAttempts: 1 } }, 'from 2 to 10'],
  [{ fallback: {} }, '"resilience.fallback" must be a function'],
])('resilience: %j fails at start-up', (resilience, message) => {
  expect(() => createHttpClient({ resilience } as any)).toThrow(message);
});

describe('a call', () => {
  const SLOW = { resilience: { retry: { delay: 1000, maxRetries: 2 } } };
  test.each<[HttpClientOptions, CallOptions['resilience'], number[]]>([
    [{}, undefined, [0]],
    [{}, {}, [0]],
    [{}, { retry: true }, [0, 200, 600, 1400]],
    [{ resilience: { retry: false } }, { retry: { maxRetries: 1 } }, [0, 200]],
    [SLOW, { retry: { maxRetries: 1 } }, [0, 1000]],
    [SLOW, { retry: true }, [0, 1000, 3000]],
    [SLOW, { attemptTimeout: '1s' }, [0, 1000, 3000]],
    [SLOW, { retry: false }, [0]],
    [SLOW, false, [0]],
  ])('on a client with %j, with %j, is sent at %j', async (options, resilience, expected) => {
    fixRandom(0);
    const { client, times } = onFakeClock(options, 503);
    await finish(client.get('/', { resilience }));
    expect(times).toEqual(expected);
  });

  test("merges over its view, and changes nothing for the client's other calls", async () => {
    fixRandom(0);
    const { client, times } = onFakeClock({ resilience: true }, 503);
    const view = client.with({ resilience: { retry: { delay: 10 } } });
    await finish(view.get('/', { resilience: { retry: { maxRetries: 1 } } }));
    expect(times).toEqual([0, 10]);
    expect((await finish(client.get('/'))).attempts).toBe(4);
  });

  test("with resilience: false still meets the client's breaker", async () => {
    const { client } = onFakeClock({ resilience: { circuitBreaker: { consecutiveFailures: 1 } } }, 503);
    expect(await inTurn(2, () => client.get('/', { resilience: false }))).toEqual([503, 'CircuitOpen']);
  });

  test.each<[any, string]>([
    [{ circuitBreaker: false }, '"resilience.circuitBreaker" is not an option'],
    [{ retry: { budget: false } }, '"resilience.retry.budget" is not an option'],
    [{ retry: null }, '"resilience.retry" must be true, false or an object'],
    [{ attemptTimeout: 'soon' }, '"resilience.attemptTimeout" must be a duration'],
  ])('with %j is refused unsent', async (resilience, message) => {
    const { client } = onFakeClock({ resilience: true });
    expect(await rejection(client.get('/', { resilience }))).toMatchObject({
      code: 'InvalidRequest',
      attempts: 0,
      message: expect.stringContaining(message),
    });
  });
});

test('layers merge into one set of policies, and clients share no state through defaults', async () => {
  const server = await serve({ status: 503 });
  const module = await Test.createTestingModule({
    imports: [
      HttpClientFactoryModule.forRoot({
        defaults: {
          baseUrl: server.url,
          resilience: { retry: { delay: 1 }, circuitBreaker: { consecutiveFailures: 4 } },
        },
        configuration: { HttpClients: { b: { Resilience: { Retry: { MaxRetries: '1' }, AttemptTimeout: 'False' } } } },
      }),
      HttpClientFactoryModule.register([{ name: 'a', resilience: true }, { name: 'b' }]),
    ],
  }).compile();
  onCleanup(() => module.close());
  await module.init();
  const [a, b] = ['a', 'b'].map((name) => module.get(HttpClientFactory).createClient(name));
  expect(await rejection(a!.get('/'))).toMatchObject({ status: 503, attempts: 4 });
  expect(await ending(a!.get('/'))).toBe('CircuitOpen');
  expect(await rejection(b!.get('/'))).toMatchObject({ status: 503, attempts: 2 });
});
