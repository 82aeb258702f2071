import { now, startTimer, type Timer } from './clock.js';
import { afterPendingIo } from './pending-io.js';

/** A time limit on I/O. If its timer fires late, it is extended by `afterPendingIo`, at most by its own length. */
export class IoTimeout {
  private readonly timer: Timer | undefined;
  private stopGrace: (() => void) | undefined = undefined;

  constructor(onTimeout: () => void, delay: number) {
    const dueAt = now() + delay;
    this.timer = startTimer(() => (this.stopGrace = afterPendingIo(dueAt, delay, onTimeout)), delay);
  }

  /** Lets the process exit while the limit runs. */
  unref(): this {
    this.timer?.unref();
    return this;
  }

  clear(): void {
    clearTimeout(this.timer);
    this.stopGrace?.();
    this.stopGrace = undefined;
  }
}
