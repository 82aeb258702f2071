import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until `condition` returns a truthy value, and returns it. It uses real time, even under fake timers. */
export async function until<T>(condition: () => T | Promise<T>, timeout = 5000): Promise<NonNullable<T>> {
  const deadline = performance.now() + timeout;
  for (;;) {
    const value = await condition();
    if (value) return value;
    if (performance.now() > deadline) throw new Error(`Still not true after ${timeout} ms: ${String(condition)}`);
    await sleep(5);
  }
}
