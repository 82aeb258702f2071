import { now, startTimer } from './clock.js';
import type { Phase } from './phase.js';

export interface CancelListener {
  /** What the listener waits for, so that a timeout can name it. */
  readonly phase?: Phase | undefined;
  onCancel(reason: Error): void;
}

/**
 * Tells waiting work to stop. It replaces `AbortController`, which would add a quarter to the cost of a call. A real
 * `AbortSignal` is created only on demand.
 */
export class Cancellation implements CancelListener {
  /** The exception to fail with, once cancelled. */
  reason: Error | undefined = undefined;
  private listeners: CancelListener[] | undefined = undefined;
  private controller: AbortController | undefined = undefined;

  constructor(
    /** The clock time by which cancellation is due. The code that sets a deadline must run its timer. */
    public deadline = Infinity,
    /** The nearest deadline that was set with `child()`, here or in a parent. */
    readonly limit = Infinity,
  ) {}

  /** Milliseconds until the deadline. */
  get remaining(): number {
    return Math.max(0, this.deadline - now());
  }

  /** The phase of the newest wait that has one, here or in a child. */
  get phase(): Phase | undefined {
    return this.listeners?.map(({ phase }) => phase).findLast((phase) => phase !== undefined);
  }

  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    if (this.reason !== undefined) this.controller.abort(this.reason);
    return this.controller.signal;
  }

  /** Only the first reason counts. */
  cancel(reason: Error): void {
    if (this.reason !== undefined) return;
    this.reason = reason;
    const listeners = this.listeners ?? [];
    this.listeners = undefined;
    for (const listener of listeners) listener.onCancel(reason);
    this.controller?.abort(reason);
  }

  /** Fires `signal` here and in the children, but cancels no work. */
  abortSignal(reason: Error): void {
    (this.controller ??= new AbortController()).abort(reason);
    for (const listener of this.listeners ?? []) if (listener instanceof Cancellation) listener.abortSignal(reason);
  }

  /** Callers must check `reason` first, because a listener added after cancellation is never called. */
  subscribe(listener: CancelListener): void {
    // V8 may put a literal in the old heap, where `[listener]` would keep an ended call until a full collection.
    (this.listeners ??= []).push(listener);
  }

  unsubscribe(listener: CancelListener): void {
    const { listeners } = this;
    if (listeners === undefined) return;
    const index = listeners.indexOf(listener);
    if (index === -1) return;
    if (index === listeners.length - 1) listeners.pop();
    else listeners.splice(index, 1);
  }

  /** A cancellation that follows this one, and can also be cancelled alone. `timeout` can only bring its deadline forward. */
  child(timeout?: number): Cancellation {
    return this.until(timeout === undefined ? Infinity : now() + timeout);
  }

  /** A child whose deadline is no later than the clock time `dueAt`. */
  until(dueAt: number): Cancellation {
    const limit = Math.min(this.limit, dueAt);
    const child = new Cancellation(Math.min(this.deadline, limit), limit);
    if (this.reason === undefined) this.subscribe(child);
    else child.reason = this.reason;
    return child;
  }

  /** Moves a deadline that has no timer, here and in the children. Each child keeps its own limit. */
  moveDeadline(deadline: number): void {
    this.deadline = Math.min(deadline, this.limit);
    for (const listener of this.listeners ?? []) if (listener instanceof Cancellation) listener.moveDeadline(deadline);
  }

  onCancel(reason: Error): void {
    this.cancel(reason);
  }

  /** Settles as `work` does, or rejects at once on cancellation. The work itself goes on, so it may be shared. */
  race<T>(work: PromiseLike<T>, phase?: Phase): Promise<T> {
    return new Promise((resolve, reject) => {
      const listener = { phase, onCancel: reject };
      if (this.reason === undefined) this.subscribe(listener);
      else reject(this.reason);
      void work.then(resolve, reject).then(() => this.unsubscribe(listener));
    });
  }

  /** Waits, and keeps the process alive meanwhile. Rejects at once on cancellation. */
  sleep(delay: number, phase?: Phase): Promise<void> {
    if (this.reason !== undefined) return Promise.reject(this.reason);
    return new Promise((resolve, reject) => {
      const timer = startTimer(() => {
        this.unsubscribe(listener);
        resolve();
      }, delay);
      const listener: CancelListener = {
        phase,
        onCancel(reason): void {
          clearTimeout(timer);
          reject(reason);
        },
      };
      this.subscribe(listener);
    });
  }
}
