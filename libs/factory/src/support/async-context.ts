import { AsyncResource } from 'node:async_hooks';

const atLoad = new AsyncResource('HttpSharedWork');

/**
 * Runs work that serves many calls outside the async context of the one that happened to start it. A client with
 * `propagate` would otherwise send that user's headers, and fail them all when that user disconnects.
 */
export function runDetached<T>(work: () => T): T {
  // A resource of its own, so that an `enterWith()` in the work does not outlast it.
  return atLoad.runInAsyncScope(() => new AsyncResource('HttpSharedWork').runInAsyncScope(work));
}
