import { connect } from 'node:net';
import { type HttpHandlerFn, HttpRequestException, HttpResponse } from 'nestjs-http-client-factory';
import type { Origin } from './protocol.js';

const leakedArrays: number[][] = [];

/** A handler with four planted defects. Each affects one call in a thousand. */
export const faultyHandler: HttpHandlerFn = async (request, next) => {
  const id = Number(request.url.slice(request.url.lastIndexOf('/') + 1));
  switch (id % 1000) {
    case 1:
      return new HttpResponse({ headers: { 'x-call': String(id) }, body: { id: id - 1 } });
    case 2:
      if (!request.streaming) await next(request);
      break;
    case 3:
      leakedArrays.push(Array<number>(200_000).fill(id));
      break;
    case 4:
      throw new HttpRequestException({ message: 'A planted failure', code: 'TransportError', url: request.url });
  }
  return next(request);
};

/** Plants a leaked socket and timer (unref'd, like an idle client's), an unhandled rejection and a warning. */
export function plantProcessDefects({ url }: Origin): void {
  const { hostname, port } = new URL(url);
  connect(Number(port), hostname).unref();
  setInterval(() => undefined, 60_000).unref();
  void Promise.reject(new Error('A planted rejection'));
  process.emitWarning('A planted warning');
}

/** Makes one call never settle. It is a late call, so that the run is not cut short before the other defects show. */
export function hangOneCall(id: number, calls: number, running: Promise<void>): Promise<void> {
  return id === calls - 500 ? running.finally(() => new Promise<void>(() => undefined)) : running;
}
