import type { HttpHandlerFn } from 'nestjs-http-client-factory';

const context = { [Symbol.for('nestjs-http-client-factory.skipBackoff')]: true };

/** A handler, for `handlers`, that makes retries follow at once. How many there are, and of what, stays the same. */
export const skipBackoff: HttpHandlerFn = (request, next) => next(request.with({ context }));
