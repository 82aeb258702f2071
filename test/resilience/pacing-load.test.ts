import { expect, jest, test } from '@jest/globals';
import { HttpResponse, type HttpResponseInit } from 'nestjs-http-client-factory';
import { onCleanup } from '../support/index.js';
import { fixRandom, onFakeClock, repeat } from './helpers.js';
import { atRate, countOf } from './quota-helpers.js';

const LIMIT = 20;
const DURATION = 12_000;
type Server = (time: number) => HttpResponseInit;

const answer = (used: number, reset: number): HttpResponseInit =>
  used > LIMIT
    ? { status: 429, headers: { 'retry-after': reset } }
    : { headers: { 'x-ratelimit-limit': LIMIT, 'x-ratelimit-remaining': LIMIT - used, 'x-ratelimit-reset': reset } };

/** Each allows `LIMIT` requests in a second, and rounds its reset up. */
const SERVERS: Record<string, () => Server> = {
  fixed() {
    const seconds: number[] = [];
    return (time) => {
      seconds.push(Math.floor(time / 1000));
      return answer(countOf(seconds.at(-1), seconds), 1);
    };
  },
  sliding() {
    const served: number[] = [];
    return (time) => {
      const used = served.filter((earlier) => earlier > time - 1000).length + 1;
      if (used <= LIMIT) served.push(time);
      return answer(used, 1);
    };
  },
};

/** Offers `load` times the quota. `used` is the part of the quota that was used while the load lasted. */
async function play(kind: string, load: number, latency: number, replicas: number, pacing: boolean) {
  const server = SERVERS[kind]!();
  const served = repeat(replicas, () => 0);
  let refusals = 0;
  const clients = repeat(replicas, (replica) => {
    const handle = async (): Promise<HttpResponse> => {
      const time = performance.now() - start;
      const response = new HttpResponse(server(time));
      if (!response.ok) refusals++;
      else if (time < DURATION) served[replica]!++;
      await new Promise((resolve) => setTimeout(resolve, response.ok ? latency : 5));
      return response;
    };
    return onFakeClock({ timeout: '8s', resilience: { pacing }, primaryHandler: () => ({ handle }) }).client;
  });
  const start = performance.now();
  const endings = await atRate(load * LIMIT, DURATION, (index) => clients[index % replicas]!.get('/'));
  const used = served.reduce((sum, count) => sum + count) / ((LIMIT * DURATION) / 1000);
  return { refusals, used, served, failed: endings.length - countOf(200, endings) };
}

const CASES = Object.keys(SERVERS).flatMap((kind) => [5, 400].map((latency) => [kind, latency] as const));

test.each(CASES)('within a %s quota, at a latency of %i ms, every call succeeds', async (kind, latency) => {
  fixRandom(0.5);
  expect(await play(kind, 0.8, latency, 1, true)).toMatchObject({ failed: 0, refusals: 0 });
});

test.each(CASES)(
  'at twice a %s quota, at a latency of %i ms, it is used and no 429 is drawn',
  async (kind, latency) => {
    fixRandom(0.5);
    const { refusals, used } = await play(kind, 2, latency, 1, true);
    expect(refusals).toBe(0);
    expect(used).toBeGreaterThan(0.8);
  },
);

test.each(Object.keys(SERVERS))('replicas that share a %s quota draw few 429s, and none starves', async (kind) => {
  // Replicas need jitter that differs between them, and the test needs the same jitter in each run.
  let seed = 1;
  const random = jest
    .spyOn(Math, 'random')
    .mockImplementation(() => (seed = (seed * 48_271) % 2_147_483_647) / 2 ** 31);
  onCleanup(() => random.mockRestore());
  const [paced, unpaced] = [await play(kind, 2, 5, 3, true), await play(kind, 2, 5, 3, false)];
  expect(paced.refusals).toBeLessThan(unpaced.refusals / 5);
  expect(paced.used).toBeGreaterThan(0.7);
  expect(Math.min(...paced.served)).toBeGreaterThan(LIMIT);
});
