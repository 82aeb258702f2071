import { setTimeout as sleep } from 'node:timers/promises';

/** Seconds on the system's monotonic clock, which every process of the benchmark shares. */
export function now(): number {
  return Number(process.hrtime.bigint()) / 1e9;
}

export function pause(seconds: number): Promise<void> {
  return sleep(Math.max(0, seconds * 1000));
}
