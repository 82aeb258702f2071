import type { OutgoingHttpHeaders } from 'node:http2';
import type { HeaderValues } from '../../message/http-headers.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { Destination } from '../connect/destination.js';
import { TransportFault } from '../error-translation.js';
import { trimmed } from '../trim-values.js';
import type { Upload } from '../upload.js';

// RFC 9113 §8.2.2 forbids the first two. `host` becomes `:authority`.
const NOT_SENT = new Set(['connection', 'proxy-connection', 'host']);
/** What each field counts for in a header list's size, beside its name and value (RFC 9113 §6.5.2). */
export const FIELD_OVERHEAD = 32;
/** Node accepts no larger list, and closes the whole session when it is asked to send one. */
export const MAX_HEADER_LIST = 65_535;

/** Throws an `InvalidRequest` fault if the header list is larger than `limit` bytes. */
export function requestHeaders(
  { method, path, headers }: HttpRequest,
  { origin, secure }: Destination,
  upload: Upload,
  limit: number,
  values: HeaderValues = headers.values,
): OutgoingHttpHeaders {
  const sent: Record<string, string | string[]> = {
    ':method': method,
    ':scheme': secure ? 'https' : 'http',
    ':authority': headers.get('host') ?? origin.slice(origin.indexOf('//') + 2),
    ':path': path,
  };
  // Blanks around a value, which HTTP/1.1 ignores, make it malformed in HTTP/2 (RFC 9113 §8.2.1).
  for (const name of Object.keys(values)) {
    const value = values[name];
    if (value !== undefined && !NOT_SENT.has(name)) sent[name] = trimmed(value);
  }
  if (upload?.length !== undefined) sent['content-length'] = String(upload.length);
  const size = sizeOf(sent);
  if (size <= limit) return sent;
  const reason = `the request's URL and headers take ${size} bytes, and this HTTP/2 session allows ${limit}`;
  throw new TransportFault('InvalidRequest', reason);
}

function sizeOf(fields: Record<string, string | string[]>): number {
  let size = 0;
  for (const name in fields) {
    const value = fields[name] ?? '';
    if (typeof value === 'string') size += name.length + value.length + FIELD_OVERHEAD;
    else for (const item of value) size += name.length + item.length + FIELD_OVERHEAD;
  }
  return size;
}
