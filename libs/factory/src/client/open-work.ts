import { Call } from '../call/call.js';
import { startTimer, type Timer } from '../support/clock.js';
import type { ClientEngine } from './client-engine.js';

/** Milliseconds that cancelled work has to tidy up. A disk or a handler's stream that hangs must not hold a shutdown. */
const TIDY_UP = 1000;

/**
 * Counts work that outlasts its calls, as a download does, as one open call, so that shutdown waits for it. The signal
 * fires when `shutdownTimeout` has passed.
 */
export async function asOpenCall<T>(engine: ClientEngine, work: (shutdown: AbortSignal) => Promise<T>): Promise<T> {
  const standIn = new Call(engine.calls, engine.callSettings, {}, 'GET', '');
  const shutdown = new AbortController();
  let open = true;
  let timer: Timer | undefined;
  const end = (): void => {
    clearTimeout(timer);
    if (open) engine.calls.remove(standIn);
    open = false;
  };
  standIn.cancellation.subscribe({
    onCancel(): void {
      timer = startTimer(end, TIDY_UP);
      // Later, so that a call under way is cancelled by the shutdown itself, and says so.
      queueMicrotask(() => shutdown.abort(new DOMException('The client shut down', 'AbortError')));
    },
  });
  engine.calls.add(standIn);
  try {
    return await work(shutdown.signal);
  } finally {
    end();
  }
}
