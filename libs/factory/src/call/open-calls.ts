import { startTimer } from '../support/clock.js';
import { LinkedList } from '../support/linked-list.js';
import type { Lifetime, LifetimeRegistry } from './lifetime.js';

/** A client's calls that have work under way, open streams included. */
export class OpenCalls implements LifetimeRegistry {
  private readonly calls = new LinkedList<Lifetime>();
  private drains: { readonly left: Set<Lifetime>; overdue: boolean; end(): void }[] = [];

  constructor(private readonly onIdle?: () => void) {}

  get size(): number {
    return this.calls.size;
  }

  add(call: Lifetime): void {
    this.calls.add(call);
    for (let { parent } = call; parent !== undefined; parent = parent.parent)
      for (const { left, overdue } of this.drains) if (!overdue && left.has(parent)) left.add(call);
  }

  remove(call: Lifetime): void {
    this.calls.remove(call);
    if (this.drains.length > 0)
      for (const drain of this.drains) if (drain.left.delete(call) && drain.left.size === 0) drain.end();
    if (this.calls.size === 0) this.onIdle?.();
  }

  /**
   * Waits for the calls that are open now and for those that they detach, and cancels what is left after `timeout` ms.
   * Later calls are left alone.
   */
  drain(timeout: number): Promise<void> {
    const left = new Set(this.calls.toArray());
    if (left.size === 0) return Promise.resolve();
    return new Promise((resolve) => {
      const timer = startTimer(() => {
        drain.overdue = true;
        for (const call of [...left]) call.shutDown();
      }, timeout);
      const end = (): void => {
        clearTimeout(timer);
        this.drains = this.drains.filter((other) => other !== drain);
        resolve();
      };
      const drain = { left, overdue: false, end };
      this.drains.push(drain);
    });
  }
}
