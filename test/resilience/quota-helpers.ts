import { jest } from '@jest/globals';
import type { PermitGrant, PermitRequest } from 'nestjs-http-client-factory';
import { ending, finish, tick } from './helpers.js';

/** A store's `take` that counts each partition in fixed windows, as Redis does. */
export function windowStore() {
  const windows = new Map<string, { taken: number; endsAt: number }>();
  return jest.fn(async ({ partition, limit, per, count }: PermitRequest): Promise<PermitGrant> => {
    const time = performance.now();
    if (time >= (windows.get(partition)?.endsAt ?? 0)) windows.set(partition, { taken: 0, endsAt: time + per });
    const window = windows.get(partition)!;
    const granted = Math.min(count, limit - window.taken);
    window.taken += granted;
    return { granted, retryAfter: window.endsAt - time };
  });
}

/** Starts `rate` calls a second for `duration` milliseconds of the fake clock, and gives how each ended. */
export async function atRate(
  rate: number,
  duration: number,
  call: (index: number) => Promise<{ status: number }>,
): Promise<(number | string)[]> {
  const startOf = (index: number): number => Math.round((index * 1000) / rate);
  const calls = [];
  for (let index = 0; startOf(index) < duration; index++) {
    calls.push(ending(call(index)));
    await tick(startOf(index + 1) - startOf(index));
  }
  return finish(Promise.all(calls));
}

/** The most of `times` that lie in any span of `span` milliseconds. */
export function mostWithin(span: number, times: readonly number[]): number {
  return Math.max(...times.map((from) => times.filter((time) => time >= from && time < from + span).length));
}

export function countOf<T>(wanted: T, items: readonly T[]): number {
  return items.filter((item) => item === wanted).length;
}
