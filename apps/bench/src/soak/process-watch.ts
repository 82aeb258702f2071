import { createHook } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { Faults } from './faults.js';

/** A timer or a socket's handle, as Node gives it to a hook. */
interface Resource {
  readonly _destroyed?: boolean;
  readonly _idleTimeout?: number;
  hasRef(): boolean | undefined;
}

const PRUNE_EVERY = 1000;

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc') as () => void;

/** Tracks unhandled errors, warnings, sockets and timers. It needs an async hook: Node lists no unref'd handle. */
export class ProcessWatch {
  readonly unhandled = new Faults();
  readonly warnings = new Faults();
  private readonly timers = new Set<Resource>();
  private readonly sockets = new Set<Resource>();

  constructor() {
    let made = 0;
    const init = (_id: number, type: string, _trigger: number, resource: object): void => {
      if (type !== 'Timeout' && type !== 'TCPWRAP') return;
      if (++made % PRUNE_EVERY === 0) this.prune();
      (type === 'Timeout' ? this.timers : this.sockets).add(resource as Resource);
    };
    createHook({ init }).enable();
    const note = (error: unknown): void => this.unhandled.add((error as Error | undefined)?.stack ?? String(error));
    process.on('unhandledRejection', note).on('uncaughtException', note);
    process.on('warning', (warning) => this.warnings.add(String(warning)));
  }

  /** Bytes in use after collection: the heap, and the buffers that it holds. */
  async heap(): Promise<number> {
    this.prune();
    // Finalizers run between event loop turns, and the objects that they release need another collection.
    for (let round = 0; round < 4; round++) {
      await nextTurn();
      collectGarbage();
    }
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return heapUsed + arrayBuffers;
  }

  open(): { sockets: number; timers: number[] } {
    this.prune();
    return { sockets: this.sockets.size, timers: [...this.timers].map((timer) => timer._idleTimeout ?? NaN) };
  }

  private prune(): void {
    for (const timer of this.timers) if (timer._destroyed === true) this.timers.delete(timer);
    // `hasRef()` returns undefined once a socket's native handle is closed.
    for (const socket of this.sockets) if (socket.hasRef() === undefined) this.sockets.delete(socket);
  }
}
