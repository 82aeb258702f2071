import { type CallOwner, detachedCall } from '../../call/call.js';
import { startTimer, type Timer } from '../../support/clock.js';

/** Milliseconds that a cancelled download has to clean up, so that a hung disk or stream cannot block shutdown. */
const CLEANUP_TIMEOUT = 1000;

/** Makes shutdown wait for a download, which outlasts its calls. The signal fires when `shutdownTimeout` has passed. */
export async function holdShutdown<T>(owner: CallOwner, work: (shutdown: AbortSignal) => Promise<T>): Promise<T> {
  const { lifetime } = detachedCall(owner, 'GET', '', {});
  const shutdown = new AbortController();
  let timer: Timer | undefined;
  const end = (): void => {
    clearTimeout(timer);
    if (lifetime.busy) lifetime.release();
  };
  lifetime.cancellation.subscribe({
    onCancel(): void {
      timer = startTimer(end, CLEANUP_TIMEOUT);
      // A microtask later, so that a call under way is cancelled by the shutdown itself, and its message says so.
      queueMicrotask(() => shutdown.abort(new DOMException('The client shut down', 'AbortError')));
    },
  });
  lifetime.hold();
  try {
    return await work(shutdown.signal);
  } finally {
    end();
  }
}
