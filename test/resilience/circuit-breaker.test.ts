import { describe, expect, test } from '@jest/globals';
import type { AttemptOutcome, CircuitBreakerOptions, HttpClientOptions } from 'nestjs-http-client-factory';
import { fault, type Reply } from 'nestjs-http-client-factory/testing';
import { closedPort, rejection, serve, until } from '../support/index.js';
import {
  type Answer,
  ending,
  finish,
  fixRandom,
  inTurn,
  never,
  observed,
  onFakeClock,
  repeat,
  tick,
} from './helpers.js';

const alone = (circuitBreaker: CircuitBreakerOptions | true) => ({ resilience: { retry: false, circuitBreaker } });
const TOUCHY = alone({ consecutiveFailures: 1 });

describe('on real sockets', () => {
  test('it opens for one origin of one client only', async () => {
    const [bad, good] = [await serve({ status: 500 }), await serve()];
    const options = alone(true);
    const [one, other] = [observed(options), observed(options)];
    expect((await inTurn(21, () => one.client.get(bad.url))).slice(19)).toEqual([500, 'CircuitOpen']);
    expect([await ending(one.client.get(good.url)), await ending(other.client.get(bad.url))]).toEqual([200, 500]);
    expect(one.stats().breakers).toEqual([
      { origin: bad.url, state: 'open', rejected: 1 },
      { origin: good.url, state: 'closed', rejected: 0 },
    ]);
    expect(one.events('rejection')).toEqual([
      { type: 'rejection', client: 'default', origin: bad.url, code: 'CircuitOpen' },
    ]);
  });

  test('it lets one probe through at a time, outlives a cancelled one, and reports each change once', async () => {
    const server = (await serve()).enqueue({ status: 500 }, fault.hang());
    const { client, events, stats } = observed({
      baseUrl: server.url,
      ...alone({ consecutiveFailures: 1, breakDuration: 20 }),
    });
    await ending(client.get('/'));
    await until(() => stats().breakers[0]?.state === 'half-open');
    const caller = new AbortController();
    const probe = ending(client.get('/', { signal: caller.signal }));
    await server.waitForRequest(2);
    expect(await ending(client.get('/'))).toBe('CircuitOpen');
    caller.abort();
    expect(await probe).toBe('Canceled');

    const burst = () => Promise.all(repeat(2, () => ending(client.get('/'))));
    for (let probes = 0; probes < 3; probes++) expect(await burst()).toEqual([200, 'CircuitOpen']);
    expect(await burst()).toEqual([200, 200]);
    expect(events('breakerState').map(({ previous, state }) => `${previous} > ${state}`)).toEqual([
      'closed > open',
      'open > half-open',
      'half-open > closed',
    ]);
  });

  test.each<[string, Reply, object, string]>([
    ['a reset', fault.reset(), {}, 'open'],
    ['a broken body', fault.truncate(), {}, 'open'],
    ['an answer that is not HTTP', fault.raw('nonsense\r\n\r\n'), {}, 'open'],
    ['the deadline', fault.hang(), { timeout: 300 }, 'open'],
    ['an attempt timeout', fault.hang(), { resilience: { attemptTimeout: 300 } }, 'open'],
    ['a body over the limit', { body: 'too long' }, { maxResponseSize: 1 }, 'closed'],
  ])('%s', async (_name, reply, options, state) => {
    const { client, stats } = observed({ baseUrl: (await serve(reply)).url, ...TOUCHY });
    await rejection(client.get('/', options));
    expect(stats().breakers[0]?.state).toBe(state);
  });

  test('a refused connection counts', async () => {
    const { client } = observed({ baseUrl: `http://127.0.0.1:${await closedPort()}`, ...TOUCHY });
    expect(await inTurn(2, () => client.get('/'))).toEqual(['ConnectionError', 'CircuitOpen']);
  });
});

describe('opening', () => {
  const alternating = (count: number) => repeat(count, (index) => (index % 2 === 0 ? 200 : 500));
  test.each<[string, CircuitBreakerOptions, Answer[], number, number | undefined]>([
    ['half fail, and no threshold is set', {}, alternating(200), 0, undefined],
    ['half of 20 fail', { failureRatio: 0.5 }, alternating(30), 0, 20],
    ['just under half fail', { failureRatio: 0.5 }, [200, ...alternating(40)], 0, undefined],
    ['too few fall into the window', { failureRatio: 0.5 }, alternating(40), 600, undefined],
    ['a longer window holds enough', { window: '20s' }, alternating(40), 600, 20],
    ['20 fail in a row, slowly', {}, repeat(30, () => 500), 5000, 20],
    ['a success ends the row', { consecutiveFailures: 3 }, [500, 500, 404, 500, 500, 500, 500], 0, 6],
    ['a 429 neither counts nor ends the row', { consecutiveFailures: 2 }, [500, 429, 429, 500, 500], 0, 4],
    ['its own ratio and minimum', { failureRatio: 0.25, minimumCalls: 4 }, [200, 200, 200, 408, 200], 0, 4],
    [
      'both rules are off',
      { minimumCalls: Infinity, consecutiveFailures: Infinity },
      repeat(30, () => 500),
      0,
      undefined,
    ],
  ])('%s', async (_name, options, answers, pause, opensAfter) => {
    const { client, events } = onFakeClock(alone(options), ...answers);
    let calls = 0;
    for (; calls < answers.length && events('breakerState').length === 0; calls++) {
      await ending(client.get('/'));
      await tick(pause);
    }
    expect(events('breakerState').length === 0 ? undefined : calls).toBe(opensAfter);
  });

  test('cancellations, full queues and timeouts in a queue do not count', async () => {
    const connections = { max: 1, maxQueued: 1, queueTimeout: Infinity };
    const { client, stats } = onFakeClock({ ...TOUCHY, connections }, 'hang');
    const caller = new AbortController();
    const calls = [{ signal: caller.signal }, { timeout: 100 }, {}].map((options) => ending(client.get('/', options)));
    await tick(200);
    caller.abort();
    expect(await Promise.all(calls)).toEqual(['Canceled', 'Timeout', 'QueueFull']);
    expect(stats().breakers[0]?.state).toBe('closed');
  });

  const judge = ({ response }: AttemptOutcome) => ({ 429: true, 500: false })[response?.status ?? 0];
  test.each([judge, async (outcome: AttemptOutcome) => judge(outcome)])(
    'isFailure has the last word',
    async (isFailure) => {
      const { client } = onFakeClock(alone({ consecutiveFailures: 2, isFailure }), 500, 500, 429, 503);
      expect(await inTurn(5, () => client.get('/'))).toEqual([500, 500, 429, 503, 'CircuitOpen']);
    },
  );

  test('attempts that were under way when it opened change nothing', async () => {
    const late = [200, 200, 200, 500].map((status) => ({ status, after: 7000 }));
    const { client, events, stats } = onFakeClock(TOUCHY, ...late, 500, { after: 5000 });
    const calls = repeat(5, () => ending(client.get('/')));
    await tick(6500);
    calls.push(ending(client.get('/')));
    await tick(1000);
    expect(await ending(client.get('/'))).toBe('CircuitOpen');
    await finish(Promise.all(calls));
    expect([events('breakerState').length, stats().breakers[0]?.state]).toEqual([2, 'half-open']);
  });
});

describe('once open', () => {
  async function opened(options: HttpClientOptions = TOUCHY) {
    const made = onFakeClock(options, 500, 200);
    await ending(made.client.get('/'));
    return made;
  }

  test.each([
    [0, 5000],
    [0.5, 5500],
  ])('with a random %d it refuses for %i ms', async (random, duration) => {
    fixRandom(random);
    const { client } = await opened();
    await tick(duration - 10);
    expect(await rejection(client.get('/'))).toMatchObject({ code: 'CircuitOpen', retryAfter: 10, requestSent: false });
    await tick(10);
    expect(await ending(client.get('/'))).toBe(200);
  });

  test('a bad probe starts a new break, and the count of good ones afresh', async () => {
    const { client, answer, stats } = await opened();
    answer(200, 200, 500, 200);
    await tick(6000);
    expect(await inTurn(4, () => client.get('/'))).toEqual([200, 200, 500, 'CircuitOpen']);
    await tick(6000);
    await inTurn(2, () => client.get('/'));
    expect(stats().breakers[0]?.state).toBe('half-open');
  });

  test('failures from before the break do not count after it', async () => {
    const { client, answer } = await opened(alone({ minimumCalls: 2, breakDuration: 100 }));
    expect(await inTurn(2, () => client.get('/'))).toEqual([200, 'CircuitOpen']);
    await tick(200);
    answer(200, 200, 200, 500, 200);
    expect(await inTurn(5, () => client.get('/'))).toEqual([200, 200, 200, 500, 200]);
  });

  test('neither a handler that never settles nor an isFailure that throws leaves it stuck', async () => {
    const isFailure = ({ request }: AttemptOutcome) =>
      request.context.throws ? Promise.reject(new Error('mine')) : undefined;
    const { client } = await opened({
      ...alone({ consecutiveFailures: 1, isFailure }),
      attemptHandlers: [(request, next) => (request.context.hangs ? never() : next(request))],
    });
    await tick(6000);
    expect(await finish(ending(client.get('/', { context: { hangs: true } })))).toBe('Timeout');
    expect(await ending(client.get('/', { context: { throws: true } }))).toBe('mine');
    expect(await ending(client.get('/'))).toBe(200);
  });

  test('it survives rotation, and is forgotten when its origin goes idle', async () => {
    const { client, stats, events } = await opened({ ...TOUCHY, handlerLifetime: 100 });
    await tick(1000);
    expect(await ending(client.get('/'))).toBe('CircuitOpen');
    await tick(70_001);
    expect(stats().breakers).toEqual([]);
    expect(events('breakerState').map(({ state }) => state)).toEqual(['open', 'closed']);
  });
});
