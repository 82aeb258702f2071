import type { HttpHandlerFn } from 'nestjs-http-client-factory';

// The public API has no option for this, since only a test should skip waits.
const SET_SLOT = Symbol.for('nestjs-http-client-factory.setSlot');
const SKIP_BACKOFF = Symbol.for('nestjs-http-client-factory.skipBackoff');

/** A handler, for `handlers`, that makes retries follow at once. How many there are, and of what, stays the same. */
export const skipBackoff: HttpHandlerFn = (request, next) => {
  (request as unknown as { [SET_SLOT](key: symbol, value: unknown): void })[SET_SLOT](SKIP_BACKOFF, true);
  return next(request);
};
