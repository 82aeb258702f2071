import { channel, subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { HeaderValues } from '../../message/http-headers.js';

const created = channel('undici:request:create');

/**
 * Tracers append a second `traceparent` to undici's request, and a server ignores a duplicate. The tracer's names the
 * server's parent span, so the request's own is removed. The listener runs last, and only for this request.
 */
export function withSingleTrace(own: HeaderValues, dispatch: () => void): void {
  if (own.traceparent === undefined || !created.hasSubscribers) {
    dispatch();
    return;
  }
  const removeOwnTrace = (message: unknown): void => {
    const { headers } = (message as { request: { headers: unknown[] } }).request;
    const indexesOf = (name: string): number[] =>
      headers.flatMap((item, index) => (index % 2 === 0 && item === name ? [index] : []));
    if (indexesOf('traceparent').length < 2) return;
    for (const name of ['traceparent', 'tracestate']) {
      const [first] = indexesOf(name);
      if (first !== undefined && own[name] !== undefined) headers.splice(first, 2);
    }
  };
  subscribe(created.name, removeOwnTrace);
  try {
    dispatch();
  } finally {
    unsubscribe(created.name, removeOwnTrace);
  }
}
