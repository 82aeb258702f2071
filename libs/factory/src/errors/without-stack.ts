/**
 * Makes an error whose stack the caller will capture afterwards. A capture is the dearest part of a failed call, so the
 * constructor's own is skipped.
 */
export function withoutStack<E extends Error>(make: () => E): E {
  const limit = Error.stackTraceLimit;
  // V8 still reads a frame under a limit of 0. `Reflect.set` does not throw if `Error` is frozen.
  Reflect.set(Error, 'stackTraceLimit', undefined);
  try {
    return make();
  } finally {
    Reflect.set(Error, 'stackTraceLimit', limit);
  }
}
