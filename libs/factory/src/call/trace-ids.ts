import type { HttpHeaders } from '../message/http-headers.js';

/** The headers that can carry a correlation id, in order of preference. */
export const CORRELATION_HEADERS: readonly string[] = ['x-correlation-id', 'x-request-id', 'x-traceid'];

// An id is untrusted input that ends up in log lines and problems, so it must be short and printable.
const USABLE_ID = /^[\x20-\x7e]{1,200}$/;
// W3C Trace Context: upper case, version ff and ids of all zeros are invalid. Only versions after 00 may add fields.
const TRACE_PARENT = /^(?!ff|00.{53}-)[\da-f]{2}-(?!0{32})([\da-f]{32})-(?!0{16})[\da-f]{16}-[\da-f]{2}(?:-|$)/;

export function usableId(value: string | undefined): string | undefined {
  const id = value?.trim();
  return id !== undefined && USABLE_ID.test(id) ? id : undefined;
}

export function correlationIdIn(headers: HttpHeaders): string | undefined {
  for (const name of CORRELATION_HEADERS) {
    const id = usableId(headers.get(name));
    if (id !== undefined) return id;
  }
  return undefined;
}

/** The trace id of a valid `traceparent`. */
export function traceIdIn(headers: HttpHeaders): string | undefined {
  return TRACE_PARENT.exec(headers.get('traceparent')?.trim() ?? '')?.[1];
}
