export type Timer = ReturnType<typeof setTimeout>;

// Node fires a timer with a longer delay at once.
const LONGEST_TIMER = 2 ** 31 - 1;

/** The one monotonic clock, in milliseconds. It reads the global each time, so fake timers move it. */
export function now(): number {
  return performance.now();
}

/** Starts a timer. A delay of 24.8 days or more, `Infinity` too, never fires and gives no timer. */
export function startTimer(callback: () => void, delay: number): Timer | undefined {
  return delay > LONGEST_TIMER ? undefined : setTimeout(callback, Math.max(0, Math.ceil(delay)));
}
