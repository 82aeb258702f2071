import { AsyncResource } from 'node:async_hooks';

const atLoad = new AsyncResource('HttpSharedWork');

/**
 * Runs work that many calls share outside the async context of the call that started it. Otherwise a client with
 * `propagate` would send that caller's headers, and fail every waiting call when that caller disconnects.
 */
export function runDetached<T>(work: () => T): T {
  // Each run gets its own resource, so that an `enterWith()` in the work does not leak into later runs.
  return atLoad.runInAsyncScope(() => new AsyncResource('HttpSharedWork').runInAsyncScope(work));
}
