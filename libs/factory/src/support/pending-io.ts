import { now, startTimer } from './clock.js';

/** A timer on an idle event loop fires about a millisecond late. */
const ON_TIME = 2;
/** A stall may have lasted far longer than the timer is late, so the grace is a multiple of that. */
const GRACE_FACTOR = 10;
/** The grace of a time limit that a caller relies on: enough to read an answer that has arrived. */
export const READ_GRACE = 25;

/**
 * Runs `expire` for a timer that has just fired. Node runs timers before it reads sockets, so after a stall an answer
 * may be waiting unread. A late timer therefore waits up to `maxGrace` longer, and then for one more round of I/O.
 * Gives the function that stops that wait, if there is one.
 */
export function afterPendingIo(dueAt: number, maxGrace: number, expire: () => void): (() => void) | undefined {
  const late = now() - dueAt;
  if (late < ON_TIME) {
    expire();
    return undefined;
  }
  let immediate: NodeJS.Immediate | undefined;
  const timer = startTimer(() => (immediate = setImmediate(expire)), Math.min(late * GRACE_FACTOR, maxGrace));
  return () => {
    clearTimeout(timer);
    clearImmediate(immediate);
  };
}
