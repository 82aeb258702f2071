// Two ways for an upstream to be overloaded: it refuses most requests, or it queues them all.

const SHED_FOR_EACH_SERVED = 9;
/** After this many milliseconds a request is always served, so a client that sends less has a larger share served. */
const REST = 500;
/** Milliseconds that the queue's one worker takes for a request. */
const SERVICE_TIME = 10;

let shed = 0;
let servedAt = -Infinity;
let freeAt = 0;

/** It goes by a count rather than by a rate, so that a slow client overloads it too. */
export function hasCapacity(): boolean {
  const now = performance.now();
  if (shed++ < SHED_FOR_EACH_SERVED && now - servedAt < REST) return false;
  [shed, servedAt] = [0, now];
  return true;
}

/** Queues a request, and returns the milliseconds until its answer. */
export function timeInQueue(): number {
  const now = performance.now();
  freeAt = Math.max(freeAt, now) + SERVICE_TIME;
  return freeAt - now;
}
