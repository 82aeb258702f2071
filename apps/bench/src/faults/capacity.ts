import type { Capacity } from './behaviour.js';

/** Gives the time at which a request's work ends, or `undefined` if there is no room for it. */
export type Admit = (arrival: number, work: number) => number | undefined;

export function admitBy(capacity: Capacity | undefined, workTime: number): Admit {
  if (capacity === undefined) return (arrival, work) => arrival + work;
  const { kind, perSecond } = capacity;
  if (kind === 'bucket') return tokenBucket(perSecond);
  if (kind === 'window') return fixedWindow(perSecond);
  return workerPool(perSecond, workTime, kind === 'queue');
}

function tokenBucket(perSecond: number): Admit {
  const size = Math.max(3, perSecond / 5);
  let [tokens, filled] = [size, 0];
  return (arrival, work) => {
    tokens = Math.min(size, tokens + (arrival - filled) * perSecond);
    filled = arrival;
    if (tokens < 1) return undefined;
    tokens--;
    return arrival + work;
  };
}

function fixedWindow(perSecond: number): Admit {
  let [end, count] = [0, 0];
  return (arrival, work) => {
    if (end === 0) end = arrival + 1;
    if (arrival >= end) [end, count] = [end + Math.floor(arrival - end) + 1, 0];
    return ++count <= perSecond ? arrival + work : undefined;
  };
}

/**
 * Books each request with the worker that is free first. Like most servers, it does the work even if the caller has
 * gone. Booking keeps the capacity exact when timers are late.
 */
function workerPool(perSecond: number, workTime: number, unlimited: boolean): Admit {
  const freeAt = new Array<number>(Math.max(1, Math.round(perSecond * workTime))).fill(0);
  const mean = freeAt.length / perSecond;
  return (arrival, work) => {
    const first = Math.min(...freeAt);
    if (!unlimited && first - arrival > mean) return undefined;
    const end = Math.max(arrival, first) + (work * mean) / workTime;
    freeAt[freeAt.indexOf(first)] = end;
    return end;
  };
}
