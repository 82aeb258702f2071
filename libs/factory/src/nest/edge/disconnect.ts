import type { ServerResponse } from 'node:http';

/** Node's response, of HTTP/1.1 or of the HTTP/2 compatibility layer, which alone has a `stream`. */
export type RawResponse = ServerResponse & { readonly stream?: { readonly aborted: boolean } };

const DISCONNECTED = Symbol.for('nestjs-http-client-factory.disconnected');
const signals = new WeakMap<RawResponse, AbortSignal>();

/** The Node object behind a Fastify request or reply. Express uses Node's objects directly. */
export function rawOf<T extends object>(wrapped: T | { raw: T }): T {
  return 'raw' in wrapped ? wrapped.raw : wrapped;
}

/** Whether the app's caller went away before its answer was complete. */
export function hasDisconnected(response: RawResponse): boolean {
  // HTTP/2 ends the writable side of a stream that was reset, so `writableEnded` says nothing there.
  if (response.stream !== undefined) return response.stream.aborted;
  return !response.writableEnded && (response.destroyed || response.req.socket.destroyed);
}

/** Whether this is the reason of a signal from `disconnectSignal`. */
export function isDisconnect(reason: unknown): boolean {
  return typeof reason === 'object' && reason !== null && DISCONNECTED in reason;
}

/** A signal, one per response, that fires when the caller disconnects before the answer is complete. */
export function disconnectSignal(response: RawResponse): AbortSignal {
  let signal = signals.get(response);
  if (signal === undefined) signals.set(response, (signal = watch(response)));
  return signal;
}

function watch(response: RawResponse): AbortSignal {
  const controller = new AbortController();
  const check = (): void => {
    if (!hasDisconnected(response)) return;
    const reason = new DOMException('The caller disconnected', 'AbortError');
    controller.abort(Object.defineProperty(reason, DISCONNECTED, { value: true }));
  };
  check();
  response.once('close', check);
  // A pipelined response that waits its turn has no socket yet, and is not told when the connection closes.
  if (response.socket === null && !response.writableEnded) {
    const { socket } = response.req;
    socket.once('close', check);
    response.once('close', () => socket.off('close', check));
  }
  return controller.signal;
}
