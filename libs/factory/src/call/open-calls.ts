import { HttpCanceledException } from '../errors/failure-exceptions.js';
import { startTimer } from '../support/clock.js';
import { LinkedList } from '../support/linked-list.js';
import type { Call, CallRegistry } from './call.js';

/** A client's calls that have work under way, open streams included. */
export class OpenCalls implements CallRegistry {
  private readonly calls = new LinkedList<Call>();
  private watchers: ((call: Call) => void)[] = [];

  constructor(private readonly onIdle: () => void) {}

  get size(): number {
    return this.calls.size;
  }

  add(call: Call): void {
    this.calls.add(call);
  }

  remove(call: Call): void {
    this.calls.remove(call);
    if (this.watchers.length > 0) for (const watcher of this.watchers) watcher(call);
    if (this.calls.size === 0) this.onIdle();
  }

  /** Waits for the calls that are open now, and cancels those left after `timeout` ms. Later calls are left alone. */
  drain(timeout: number): Promise<void> {
    const left = new Set(this.calls.toArray());
    if (left.size === 0) return Promise.resolve();
    return new Promise((resolve) => {
      const timer = startTimer(() => {
        for (const call of [...left]) {
          call.cancellation.cancel(
            call.fail(HttpCanceledException, 'the client shut down', { status: call.receiving }),
          );
        }
      }, timeout);
      const watcher = (call: Call): void => {
        if (!left.delete(call) || left.size > 0) return;
        clearTimeout(timer);
        this.watchers = this.watchers.filter((other) => other !== watcher);
        resolve();
      };
      this.watchers.push(watcher);
    });
  }
}
