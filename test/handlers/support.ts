import { setTimeout as sleep } from 'node:timers/promises';
import type { HttpHandlerFn, HttpResponse } from 'nestjs-http-client-factory';
import type { Reply, StaticReply } from 'nestjs-http-client-factory/testing';

export { sleep };

/** A reply that the server holds back until the test calls `open()`. */
export function gated(reply: StaticReply = { body: 'late' }): { reply: Reply; open: () => void } {
  let open!: () => void;
  const gate = new Promise<void>((resolve) => (open = resolve));
  return { reply: () => gate.then(() => reply), open };
}

/** A handler that sends the first request, and answers every later one with that response. */
export function keepFirst(): HttpHandlerFn {
  let kept: HttpResponse | undefined;
  return async (request, next) => (kept ??= await next(request));
}

/** A handler that shares one detached request among the callers who ask for a URL while it is under way. */
export function sharing(): HttpHandlerFn {
  const flights = new Map<string, Promise<HttpResponse>>();
  return (request, next) => {
    const flight = flights.get(request.url) ?? next(request.detach()).finally(() => flights.delete(request.url));
    flights.set(request.url, flight);
    return flight;
  };
}
