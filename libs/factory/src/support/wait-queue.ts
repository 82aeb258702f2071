import type { CancelListener, Cancellation } from './cancellation.js';
import { startTimer } from './clock.js';
import { type Linked, LinkedList } from './linked-list.js';

interface Waiter extends Linked<Waiter>, CancelListener {
  admit(): void;
}

/** Callers waiting their turn, oldest first. One that is cancelled or runs out of patience leaves at once. */
export class WaitQueue {
  private readonly waiters = new LinkedList<Waiter>();

  get size(): number {
    return this.waiters.size;
  }

  /** Resolves when `admitNext` reaches this caller. Rejects on cancellation, or with `tooLong()` after `patience` ms. */
  wait(cancellation: Cancellation, patience: number, tooLong: () => Error): Promise<void> {
    if (cancellation.reason !== undefined) return Promise.reject(cancellation.reason);
    return new Promise((resolve, reject) => {
      let left = false;
      const leave = (): void => {
        // One cancellation can free a place, and so admit this waiter, before it gets to cancel it.
        if (left) return;
        left = true;
        clearTimeout(timer);
        cancellation.unsubscribe(waiter);
        this.waiters.remove(waiter);
      };
      const waiter: Waiter = {
        previous: undefined,
        next: undefined,
        admit(): void {
          leave();
          resolve();
        },
        onCancel(reason): void {
          leave();
          reject(reason);
        },
      };
      const timer = startTimer(() => {
        waiter.onCancel(tooLong());
      }, patience);
      cancellation.subscribe(waiter);
      this.waiters.add(waiter);
    });
  }

  /** Hands the turn to the oldest waiter; false if nobody waits. */
  admitNext(): boolean {
    const waiter = this.waiters.first;
    waiter?.admit();
    return waiter !== undefined;
  }
}
