import { createHook } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';

export interface LeakWatch {
  /** Waits up to `grace` milliseconds for resources to close, stops watching and describes those still open. */
  finish(grace?: number): Promise<string[]>;
}

interface Watched {
  kind: string;
  resource: WeakRef<any>;
  origin: { stack?: string };
}

const KINDS = new Map([
  ['Timeout', 'timer'],
  ['TCPWRAP', 'socket'],
  ['PIPEWRAP', 'socket'],
  ['UDPWRAP', 'socket'],
  ['TCPSERVERWRAP', 'server'],
  ['PIPESERVERWRAP', 'server'],
]);

const POLL_MS = 5;
const PRUNE_EVERY = 500;

function isOpen({ kind, resource }: Watched): boolean {
  const target = resource.deref();
  if (!target) return false;
  // `hasRef()` returns undefined once the native handle is closed.
  return kind === 'timer' ? !target._destroyed : target.hasRef() !== undefined;
}

/** The stack frames that created a resource, without Node's own. The top frame is the async hook's, and is skipped. */
function callers({ origin }: Watched): string[] {
  const frames = (origin.stack ?? '').split('\n').slice(2);
  return frames.filter((frame) => /:\d+:\d+\)?$/.test(frame) && !/[ (]node:/.test(frame));
}

function isIgnored(watched: Watched): boolean {
  const target = watched.resource.deref();
  // The standard streams are opened on first use and never closed, so they are not leaks.
  if (watched.kind !== 'timer') return target.fd >= 0 && target.fd <= 2;

  const stack = watched.origin.stack ?? '';
  const creator = callers(watched)[0];
  if (creator?.includes('jest-circus')) return true;
  if (target.hasRef()) return false;
  // An unref'd timer is a leak only if this project created it, because Node and undici keep shared timers.
  if (!creator || creator.includes('node_modules') || stack.includes('utcDate')) return true;
  // AbortSignal.timeout() cannot be cleared. A test may use it, the library may not.
  return stack.includes('node:internal/abort_controller') && /[\\/]test[\\/]|\.test\.ts/.test(creator);
}

function describe(watched: Watched): string {
  const delay = watched.kind === 'timer' ? ` of ${watched.resource.deref()._idleTimeout} ms` : '';
  return [`a ${watched.kind}${delay}`, ...callers(watched).slice(0, 4)].join('\n');
}

/** Watches every socket, server and real timer that is made from now on, unref'd or not. */
export function watchForLeaks(): LeakWatch {
  let watched: Watched[] = [];
  let made = 0;
  const hook = createHook({
    init(_id, type, _trigger, resource) {
      const kind = KINDS.get(type);
      // When node:http reuses a socket, it reports a wrapper with no `hasRef`, which is not a new handle.
      if (!kind || !('hasRef' in resource)) return;
      // Closed entries are dropped, because a captured stack keeps objects alive and would skew memory tests.
      if (++made % PRUNE_EVERY === 0) watched = watched.filter(isOpen);
      const origin = {};
      Error.captureStackTrace(origin);
      watched.push({ kind, resource: new WeakRef(resource), origin });
    },
  }).enable();

  const leaks = () => watched.filter((entry) => isOpen(entry) && !isIgnored(entry));
  return {
    async finish(grace = 1000) {
      for (let waited = 0; waited < grace && leaks().length > 0; waited += POLL_MS) await sleep(POLL_MS);
      hook.disable();
      return leaks().map(describe);
    },
  };
}
