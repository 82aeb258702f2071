// The inbound requests of the production cases, and what the server expects a client to pass on from them.
import type { IncomingHttpHeaders } from 'node:http';

/** As long as a typical JWT. */
export const TOKEN = 't'.repeat(800);
export const AUTHORIZATION = `Bearer ${TOKEN}`;
export const PARENT_SPAN = '00f067aa0ba902b7';
export const TRACE_STATE = 'shop=1';

export interface InboundHeaders extends Readonly<Record<string, string>> {
  readonly 'x-correlation-id': string;
  readonly traceparent: string;
  readonly tracestate: string;
}

/** Each call has ids of its own, so the server notices headers that come from another call's context. */
export function inboundHeaders(id: number): InboundHeaders {
  return {
    host: 'shop.example.com',
    accept: 'application/json',
    'user-agent': 'storefront/1.0',
    'x-correlation-id': `request-${id}`,
    traceparent: `${traceOf(String(id))}${PARENT_SPAN}-01`,
    tracestate: TRACE_STATE,
  };
}

/** The name of a header that is missing or wrong. A `traced` call must name a span of its own, and any other its parent's. */
export function wrongHeader(headers: IncomingHttpHeaders, id: string, traced: boolean): string | undefined {
  if (headers.authorization !== AUTHORIZATION) return 'authorization';
  if (headers['x-correlation-id'] !== `request-${id}`) return 'x-correlation-id';
  if (headers.tracestate !== TRACE_STATE) return 'tracestate';
  const parent = String(headers.traceparent);
  const fits = parent.length === 55 && parent.startsWith(traceOf(id)) && parent.includes(PARENT_SPAN) !== traced;
  return fits ? undefined : 'traceparent';
}

/** A `traceparent` up to its span id. */
function traceOf(id: string): string {
  return `00-a${id.padStart(31, '0')}-`;
}
