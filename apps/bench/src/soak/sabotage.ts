import { connect } from 'node:net';
import { type HttpHandlerFn, HttpRequestException, HttpResponse } from 'nestjs-http-client-factory';
import type { Origin } from './protocol.js';

const hoard: number[][] = [];

/** The defects that a handler can have, each in one call of a thousand. */
export const faultyHandler: HttpHandlerFn = async (request, next) => {
  const id = Number(request.url.slice(request.url.lastIndexOf('/') + 1));
  switch (id % 1000) {
    case 1:
      return new HttpResponse({ headers: { 'x-call': String(id) }, body: { id: id - 1 } });
    case 2:
      if (!request.streaming) await next(request);
      break;
    case 3:
      hoard.push(Array<number>(200_000).fill(id));
      break;
    case 4:
      throw new HttpRequestException({ message: 'A planted failure', code: 'TransportError', url: request.url });
  }
  return next(request);
};

/** The defects that show in the process. The socket and the timer are unref'd, as an idle client's are. */
export function litter({ url }: Origin): void {
  const { hostname, port } = new URL(url);
  connect(Number(port), hostname).unref();
  setInterval(() => undefined, 60_000).unref();
  void Promise.reject(new Error('A planted rejection'));
  process.emitWarning('A planted warning');
}

/** Loses the end of one call. It is a late one, so that the run is not cut short before the other defects show. */
export function losingOne(id: number, calls: number, running: Promise<void>): Promise<void> {
  return id === calls - 500 ? running.finally(() => new Promise<void>(() => undefined)) : running;
}
