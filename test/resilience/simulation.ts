import { jest } from '@jest/globals';
import {
  type CallOptions,
  type HttpClient,
  type HttpClientOptions,
  type HttpRequest,
  HttpResponse,
} from 'nestjs-http-client-factory';
import { setImmediate as realImmediate } from 'node:timers';
import { onCleanup } from '../support/index.js';
import { ending, never, observed } from './helpers.js';

/** Answers a request with a status, at `time` milliseconds into the simulation. */
export type Upstream = (request: HttpRequest, time: number) => Promise<number> | number;

export interface Sample {
  at: number;
  url: string;
  /** The status or the error code. */
  ending: number | string;
  endedAt: number;
}

export const after = (delay: number, status = 200): Promise<number> =>
  new Promise((resolve) => setTimeout(resolve, delay, status));

export const hanging: Upstream = never;

/** Serves `capacity` requests a second, with a burst of a tenth of that, and answers 503 to the rest at once. */
export function shedding(capacity: number): Upstream {
  const burst = Math.max(2, capacity / 10);
  let [tokens, filledAt] = [burst, 0];
  return (_request, time) => {
    tokens = Math.min(burst, tokens + ((time - filledAt) * capacity) / 1000);
    filledAt = time;
    return tokens < 1 ? after(2, 503) : (tokens--, after(10));
  };
}

/** Serves `capacity` requests a second in order of arrival, whether or not their callers are still waiting. */
export function queueing(capacity: number, workers = 1, spread = () => 1): Upstream {
  const freeAt = new Array(workers).fill(0);
  return (_request, time) => {
    const worker = freeAt.indexOf(Math.min(...freeAt));
    freeAt[worker] = Math.max(freeAt[worker], time) + ((workers * 1000) / capacity) * spread();
    return after(freeAt[worker] - time + 2);
  };
}

/** Clients and an upstream on the fake clock, with a seeded `Math.random`. Seconds of load take milliseconds. */
export function simulate(upstream: Upstream, seed = 1) {
  jest.useFakeTimers();
  const real = Math.random;
  let state = seed * 2654435761;
  Math.random = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  onCleanup(() => void (Math.random = real));
  const start = performance.now();
  const time = () => performance.now() - start;
  const received: { at: number; url: string; attempt: number }[] = [];
  const handle = async (request: HttpRequest) => {
    received.push({ at: time(), url: request.url, attempt: request.attempt });
    return new HttpResponse({ status: await upstream(request, time()) });
  };
  let open = 0;

  async function pass(milliseconds: number): Promise<void> {
    for (let left = milliseconds; left > 0; left -= 2) {
      await new Promise((resolve) => realImmediate(resolve));
      jest.advanceTimersByTime(Math.min(2, left));
    }
    await new Promise((resolve) => realImmediate(resolve));
  }

  /** Starts a call. Its sample is complete once `settle()` has resolved. */
  function call(client: HttpClient, url = '/', options: CallOptions & { method?: string } = {}): Sample {
    const sample = { at: time(), url, ending: 'open', endedAt: Infinity } as Sample;
    open++;
    void ending(client.send({ url, ...options })).then((how) => {
      open--;
      Object.assign(sample, { ending: how, endedAt: time() });
    });
    return sample;
  }

  return {
    received,
    time,
    pass,
    call,
    client: (options: HttpClientOptions = {}) =>
      observed({ baseUrl: 'http://upstream.test', primaryHandler: () => ({ handle }), resilience: true, ...options }),
    /** Calls `next` at a fixed rate a second. */
    async load(rate: number, seconds: number, next: (index: number) => Sample): Promise<Sample[]> {
      const samples: Sample[] = [];
      for (let elapsed = 0; elapsed < seconds * 1000; elapsed += 2) {
        while (samples.length <= (elapsed * rate) / 1000) samples.push(next(samples.length));
        await new Promise((resolve) => realImmediate(resolve));
        jest.advanceTimersByTime(2);
      }
      return samples;
    },
    /** Runs `count` workers, each of which starts its next call when its last has ended. Gives how the calls ended. */
    async workers(count: number, calls: number, next: () => Promise<{ status: number }>, stagger = 0) {
      const endings: (number | string)[] = [];
      let left = calls;
      for (let worker = 0; worker < count; worker++) {
        void (async () => {
          while (left-- > 0) endings.push(await ending(next()));
        })();
        await pass(stagger);
      }
      while (endings.length < calls) await pass(20);
      return endings;
    },
    async settle(): Promise<void> {
      while (open > 0) await pass(20);
    },
  };
}

export const succeeded = (samples: Sample[]): number => samples.filter(({ ending }) => ending === 200).length;

export const successShare = (samples: Sample[]): number => succeeded(samples) / samples.length;

/** The items from `from` up to `to` seconds into the simulation. */
export function between<T extends { at: number }>(items: T[], from: number, to = Infinity): T[] {
  return items.filter(({ at }) => at >= from * 1000 && at < to * 1000);
}
