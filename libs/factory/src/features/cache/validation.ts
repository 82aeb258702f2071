import { isHeaderValue } from '../../message/header-merge.js';
import { parseHttpDate } from '../../message/http-date.js';
import { HttpHeaders } from '../../message/http-headers.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';
import { trimmed } from '../../transport/trim-values.js';
import { directivesOf } from './cache-control.js';
import type { CacheEntry } from './cache-entry.js';

// These describe the stored bytes, which a response with no body cannot change (RFC 9111 §3.2).
const OF_THE_BODY = ['content-length', 'content-encoding', 'content-range', 'content-type'];
const ENTITY_TAG = /(?:W\/)?"[^"]*"|[^\s,]+/g;

/** The request, asking for a 304 if the entry is still current. It is the same object if that cannot be asked. */
export function withValidators(request: HttpRequest, { headers, stored }: CacheEntry): HttpRequest {
  // A 304 stands for a 200 (RFC 9110 §15.4.5), so it cannot confirm a stored error or redirect.
  if (stored.status > 299) return request;
  const [etag, modified] = [validator(headers, 'etag'), validator(headers, 'last-modified')];
  if (etag === undefined && modified === undefined) return request;
  const values = {
    ...request.headers.values,
    ...(etag !== undefined && { 'if-none-match': etag }),
    ...(modified !== undefined && { 'if-modified-since': modified }),
  };
  return request.derive({ headers: HttpHeaders.of(values) });
}

/** Whether a 304 or a 206 names another version than the entry's (RFC 9111 §4.3.4). */
export function contradicts(headers: HttpHeaders, entry: CacheEntry): boolean {
  const [etag, stored] = [validator(headers, 'etag'), validator(entry.headers, 'etag')];
  if (etag !== undefined && stored !== undefined) return uncoded(etag) !== uncoded(stored);
  // A file that is rolled back has an older date, for which `If-Modified-Since` still gets a 304.
  const [modified, known] = [headers, entry.headers].map((each) => parseHttpDate(each.get('last-modified') ?? ''));
  return modified !== undefined && known !== undefined && modified !== known;
}

/** Whether the 304 for a caller's own condition, or the 200 for a `HEAD`, is about the entry's body (RFC 9111 §4.3.5). */
export function confirms(request: HttpRequest, { status, headers }: HttpResponse, { stored }: CacheEntry): boolean {
  const same = (name: string): boolean => !headers.has(name) || headers.get(name) === stored.headers.get(name);
  if (status === 304) return stored.status <= 299 && headers.has('etag') && same('etag');
  if (request.method !== 'HEAD' || status !== 200 || stored.status !== 200 || stored.body === undefined) return false;
  // With no validator, only a lifetime that the server states may keep an old body in use.
  const statesLifetime = headers.has('expires') || directivesOf(headers).has('max-age');
  if (!statesLifetime && !headers.has('etag') && !headers.has('last-modified')) return false;
  const length = stored.decoded ? undefined : headers.get('content-length');
  return same('etag') && same('last-modified') && (length === undefined || Number(length) === stored.body.length);
}

/** Whether the request's own `If-None-Match` or `If-Modified-Since` shows that its sender has the entry's version. */
export function isKnownTo({ headers }: HttpRequest, { stored }: CacheEntry): boolean {
  const { 'if-none-match': tags, 'if-modified-since': since } = headers.values;
  if ((tags === undefined && since === undefined) || stored.status > 299) return false;
  if (tags !== undefined) {
    const etag = validator(stored.headers, 'etag');
    const listed = String(tags).match(ENTITY_TAG) ?? [];
    return listed.some((tag) => tag === '*' || (etag !== undefined && opaque(tag) === opaque(etag)));
  }
  // RFC 9111 §4.3.2.
  const modified = parseHttpDate(stored.headers.get('last-modified') ?? stored.headers.get('date') ?? '');
  return (modified ?? stored.receivedAt) <= (parseHttpDate(String(since)) ?? -Infinity);
}

/** The entry's headers, brought up to date by those of a 304 or of the response to a `HEAD`. */
export function updatedHeaders({ headers }: CacheEntry, update: HttpHeaders): HttpHeaders {
  const kept = Object.entries(headers.values).filter(([name]) => name !== 'age' && name !== 'date');
  // A server that compresses gives its 200 another form of the tag than its 304, and the stored bytes are the 200's.
  const isFixed = (name: string): boolean => OF_THE_BODY.includes(name) || (name === 'etag' && headers.has(name));
  const taken = Object.entries(update.values).filter(([name]) => !isFixed(name));
  return HttpHeaders.of(Object.fromEntries([...kept, ...taken]));
}

function validator(headers: HttpHeaders, name: string): string | undefined {
  const value = trimmed(headers.getAll(name))[0];
  return value !== undefined && value !== '' && isHeaderValue(value) ? value : undefined;
}

/** Apache adds the coding to the tag of a compressed 200, and not to that of its 304. */
function uncoded(tag: string): string {
  return opaque(tag).replace(/-(?:gzip|br)"$/, '"');
}

function opaque(tag: string): string {
  return tag.replace(/^W\//, '');
}
