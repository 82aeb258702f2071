import type { HttpHeaders } from '../message/http-headers.js';

/** The headers that can carry a correlation id, in order of preference. */
export const CORRELATION_HEADERS: readonly string[] = ['x-correlation-id', 'x-request-id', 'x-traceid'];

// An id is untrusted input that ends up in log lines and problems, so it must be short and printable.
const USABLE_ID = /^[\x20-\x7e]{1,200}$/;
const TRACE_PARENT = /^[\da-f]{2}-[\da-f]{32}-[\da-f]{16}-[\da-f]{2}(?:-|$)/;
const TRACE_PARENT_LENGTH = 55;
const NO_TRACE = '0'.repeat(32);
const NO_PARENT = '0'.repeat(16);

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
  const value = headers.get('traceparent')?.trim();
  if (value === undefined || !TRACE_PARENT.test(value)) return undefined;
  // W3C Trace Context: version ff and ids of all zeros are invalid. Only versions after 00 may add fields.
  if (value.startsWith('ff') || (value.length > TRACE_PARENT_LENGTH && value.startsWith('00'))) return undefined;
  return value.startsWith(NO_TRACE, 3) || value.startsWith(NO_PARENT, 36) ? undefined : value.slice(3, 35);
}
