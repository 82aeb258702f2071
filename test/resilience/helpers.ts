import { jest } from '@jest/globals';
import {
  type HttpClientEvent,
  type HttpClientOptions,
  type HttpRequest,
  HttpResponse,
  type HttpResponseInit,
  type ResilienceOptions,
} from 'nestjs-http-client-factory';
import { onCleanup } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

export const QUICK = { retry: { delay: 1 } } satisfies ResilienceOptions;
export const NO_STANDARD = { retry: false, circuitBreaker: false, attemptTimeout: false } satisfies ResilienceOptions;

export const never = (): Promise<never> => new Promise(() => undefined);

/** A client whose events are collected. */
export function observed(options: HttpClientOptions & { name?: string }) {
  const all: HttpClientEvent[] = [];
  const client = makeClient({ logging: false, ...options, onEvent: (event) => void all.push(event) });
  const events = <T extends HttpClientEvent['type']>(type: T) =>
    all.filter((event): event is Extract<HttpClientEvent, { type: T }> => event.type === type);
  return { client, events, stats: () => client.stats().resilience! };
}

export type Answer = number | 'hang' | (HttpResponseInit & { after?: number });

/**
 * A client on jest's fake clock, whose primary handler gives the answers in turn and then repeats the last.
 * `answer()` starts a new script.
 */
export function onFakeClock(options: HttpClientOptions, ...answers: Answer[]) {
  if (!('clock' in setTimeout)) jest.useFakeTimers();
  const start = performance.now();
  const requests: HttpRequest[] = [];
  const times: number[] = [];
  const handle = async (request: HttpRequest): Promise<HttpResponse> => {
    requests.push(request);
    times.push(performance.now() - start);
    const answer = (answers.length > 1 ? answers.shift() : answers[0]) ?? 200;
    if (answer === 'hang') return never();
    if (typeof answer === 'number') return new HttpResponse({ status: answer });
    if (answer.after !== undefined) await new Promise((resolve) => setTimeout(resolve, answer.after));
    return new HttpResponse(answer);
  };
  const made = observed({ baseUrl: 'http://upstream.test', primaryHandler: () => ({ handle }), ...options });
  return { ...made, requests, times, answer: (...script: Answer[]) => void (answers = script) };
}

export const tick = (milliseconds = 0): Promise<void> => jest.advanceTimersByTimeAsync(milliseconds);

/** A call's status or error code. It never rejects, so the clock can be moved before it is awaited. */
export function ending(call: Promise<{ status: number }>): Promise<number | string> {
  return call.then(
    ({ status }) => status,
    (error) => (error.code === 'StatusNotSuccess' ? error.status : (error.code ?? error.message)),
  );
}

/** Runs the fake clock until the call has ended, and gives what it gave or threw. */
export async function finish(call: Promise<unknown>): Promise<any> {
  let ended = false;
  const settled = call.catch((error) => error).finally(() => (ended = true));
  await tick();
  while (!ended) {
    if (jest.getTimerCount() === 0) throw new Error('The call has not ended, and no timer is left to end it.');
    await jest.advanceTimersToNextTimerAsync();
    await tick();
  }
  return settled;
}

export function fixRandom(value: number): void {
  const random = jest.spyOn(Math, 'random').mockReturnValue(value);
  onCleanup(() => random.mockRestore());
}

export function repeat<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** Makes the calls one after another, and gives how each ended. */
export async function inTurn(count: number, call: () => Promise<{ status: number }>): Promise<(number | string)[]> {
  const endings: (number | string)[] = [];
  while (endings.length < count) endings.push(await ending(call()));
  return endings;
}
