import { channel, subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Dispatcher } from 'undici';
import type { HeaderValues } from '../../message/http-headers.js';

const created = channel('undici:request:create');
const TRACE_PARENT = /^traceparent$/i;
const TRACE_HEADER = /^trace(?:parent|state)$/i;

/** What undici documents of the request on its diagnostics channels. */
interface CreatedRequest {
  readonly path: string;
  readonly headers: readonly unknown[];
  addHeader(name: string, value: unknown): void;
}

/**
 * Tracers append a `traceparent` to undici's request, and a server ignores the header if it comes twice. The tracer's
 * names the server's parent span, so the request's own is held back, and added only if no tracer has added one.
 */
export function dispatchWithSingleTrace(
  client: Dispatcher,
  options: Dispatcher.DispatchOptions,
  handler: Dispatcher.DispatchHandler,
): void {
  const headers = created.hasSubscribers ? Object.entries(options.headers as HeaderValues) : undefined;
  if (headers?.some(([name]) => TRACE_PARENT.test(name)) !== true) {
    client.dispatch(options, handler);
    return;
  }
  const addOwnTrace = (message: unknown): void => {
    const { request } = message as { request: CreatedRequest };
    const traced = request.headers.some((item, index) => index % 2 === 0 && TRACE_PARENT.test(String(item)));
    // Another listener may make a request of its own while this one is subscribed.
    if (traced || request.path !== options.path) return;
    for (const [name, value] of headers) if (TRACE_HEADER.test(name)) request.addHeader(name, value);
  };
  const untraced = Object.fromEntries(headers.filter(([name]) => !TRACE_HEADER.test(name)));
  // Listeners run in the order of their subscription, so this one runs after every tracer's.
  subscribe(created.name, addOwnTrace);
  try {
    client.dispatch({ ...options, headers: untraced } as Dispatcher.DispatchOptions, handler);
  } finally {
    unsubscribe(created.name, addOwnTrace);
  }
}
