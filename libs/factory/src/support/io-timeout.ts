import { now, startTimer, type Timer } from './clock.js';

/** An idle event loop runs a timer within this many milliseconds of its time. */
const PUNCTUAL = 2;

/**
 * A time limit on I/O. Node runs timers before it reads sockets, so after a stalled event loop or a frozen process a
 * plain timer would fire although the answer has arrived. A late timer is therefore extended once, by its lateness and
 * at most by its own length, and then lets the event loop read.
 */
export class IoTimeout {
  private timer: Timer | undefined;
  private immediate: NodeJS.Immediate | undefined = undefined;
  private holdsProcess = true;

  constructor(onTimeout: () => void, delay: number) {
    const due = now() + delay;
    this.timer = startTimer(() => {
      const lateness = now() - due;
      if (lateness <= PUNCTUAL) onTimeout();
      else this.extend(onTimeout, Math.min(lateness, delay));
    }, delay);
  }

  /** Lets the process exit while the limit runs. */
  unref(): this {
    this.holdsProcess = false;
    this.timer?.unref();
    return this;
  }

  clear(): void {
    clearTimeout(this.timer);
    if (this.immediate !== undefined) clearImmediate(this.immediate);
    this.immediate = undefined;
  }

  private extend(onTimeout: () => void, extension: number): void {
    this.timer = startTimer(() => (this.immediate = setImmediate(onTimeout)), extension);
    if (!this.holdsProcess) this.timer?.unref();
  }
}
