import { channel, subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { HeaderValues } from '../../message/http-headers.js';

const created = channel('undici:request:create');

/**
 * Tracers append their `traceparent` to undici's request, and a server ignores a pair. Theirs names the span that is
 * the server's parent, so the request's own gives way. The listener is added last, and sees this request alone.
 */
export function withSingleTrace(own: HeaderValues, dispatch: () => void): void {
  if (own.traceparent === undefined || !created.hasSubscribers) {
    dispatch();
    return;
  }
  const giveWay = (message: unknown): void => {
    const { headers } = (message as { request: { headers: unknown[] } }).request;
    const placesOf = (name: string): number[] =>
      headers.flatMap((item, index) => (index % 2 === 0 && item === name ? [index] : []));
    if (placesOf('traceparent').length < 2) return;
    for (const name of ['traceparent', 'tracestate']) {
      const [first] = placesOf(name);
      if (first !== undefined && own[name] !== undefined) headers.splice(first, 2);
    }
  };
  subscribe(created.name, giveWay);
  try {
    dispatch();
  } finally {
    unsubscribe(created.name, giveWay);
  }
}
