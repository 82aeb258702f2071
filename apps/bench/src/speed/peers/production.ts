// Clients that call a service's endpoints with a bearer token, and pass on the headers of an inbound request.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { HttpClientOptions } from 'nestjs-http-client-factory';
import { Agent } from 'undici';
import { AUTHORIZATION, type InboundHeaders, TOKEN } from '../inbound.js';
import { getOnly, type Peer, TIMEOUT } from './peer.js';
import { parse } from './undici.js';

function undiciPeer(
  { discovery }: HttpClientOptions,
  inbound: () => InboundHeaders | undefined,
  traced: boolean,
): Peer {
  const agent = new Agent({ headersTimeout: TIMEOUT, bodyTimeout: TIMEOUT });
  const endpoints = (discovery as { services: { catalog: string[] } }).services.catalog;
  let turn = 0;
  return getOnly((path) => {
    const { 'x-correlation-id': id, traceparent, tracestate } = inbound() as InboundHeaders;
    // undici's instrumentation adds the trace headers itself.
    const headers = traced
      ? { authorization: AUTHORIZATION, 'x-correlation-id': id }
      : { authorization: AUTHORIZATION, 'x-correlation-id': id, traceparent, tracestate };
    const origin = endpoints[turn++ % endpoints.length] as string;
    return agent.request({ origin, path: `/${path}`, method: 'GET', headers }).then(parse);
  });
}

/** Stands for an app that hands the inbound headers down as an argument, and so pays for no async context. */
export function byHandPeer(_origin: string, options: HttpClientOptions, traced = false): Peer {
  let current: InboundHeaders | undefined;
  return {
    ...undiciPeer(options, () => current, traced),
    serve(headers, work) {
      current = headers;
      return work();
    },
  };
}

/** Stands for an app that keeps the inbound headers in an `AsyncLocalStorage`, as `propagate` does. */
export function contextPeer(_origin: string, options: HttpClientOptions, traced = false): Peer {
  const storage = new AsyncLocalStorage<InboundHeaders>();
  return {
    ...undiciPeer(options, () => storage.getStore(), traced),
    serve: (headers, work) => storage.run(headers, work),
  };
}

/** What the package's middleware calls for each request. `InboundContext.run` would also check and copy the headers. */
interface Middleware {
  of(headers: InboundHeaders, signal: () => AbortSignal, reply: object): { enter<T>(work: () => T): T };
}

export async function productionPeer(_origin: string, options: HttpClientOptions): Promise<Peer> {
  const { factoryPeer } = await import('./factory.js');
  const middleware = (await import('nestjs-http-client-factory')).InboundContext as unknown as Middleware;
  const bearer = (): { token: string; expiresIn: number } => ({ token: TOKEN, expiresIn: 3600 });
  return {
    ...factoryPeer('http://catalog', { resilience: true, auth: { bearer }, propagate: true, ...options }),
    serve: (headers, work) =>
      middleware.of(headers, () => new AbortController().signal, { headersSent: false }).enter(work),
  };
}
