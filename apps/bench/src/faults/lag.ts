// Notes each time that this process is held up, as on a busy machine.
import { now } from './clock.js';

const TICK = 0.02;
const lags: { readonly time: number; readonly lag: number }[] = [];
let last = now();

setInterval(() => {
  const time = now();
  if (time - last > 3 * TICK) lags.push({ time, lag: time - last - TICK });
  last = time;
}, TICK * 1000).unref();

export function longestLag(since: number): number {
  return lags.reduce((longest, { time, lag }) => (time >= since ? Math.max(longest, lag) : longest), 0);
}
