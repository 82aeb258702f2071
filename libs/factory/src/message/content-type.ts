import type { Payload } from './body/payload.js';
import { mergeHeaders } from './header-merge.js';
import type { HttpHeaders } from './http-headers.js';

const MULTIPART = /^\s*multipart\//i;
const URL_ENCODED = /^\s*application\/x-www-form-urlencoded\s*(?:;|$)/i;
// Many types hold JSON without saying so, such as `application/csp-report`. Only these are sure not to.
const NEVER_JSON =
  /^\s*(?:(?:multipart|image|audio|video)\/|[^;]*[/+](?:xml|html|csv|x-www-form-urlencoded)\s*(?:;|$))/i;

/** Headers that describe `payload`. A type that they already name stays. */
export function withContentType(headers: HttpHeaders, payload: Payload | undefined): HttpHeaders {
  if (payload === undefined) return headers;
  const given = headers.values['content-type'];
  if (given === undefined) return mergeHeaders(headers, { 'content-type': payload.contentType });
  // A multipart type that is set by hand cannot know the boundary, and no server reads the body without it.
  const [, boundary] = payload.contentType.startsWith('multipart/') ? payload.contentType.split('; ') : [];
  if (boundary === undefined || typeof given !== 'string' || !MULTIPART.test(given)) return headers;
  return mergeHeaders(headers, { 'content-type': `${given.replace(/;\s*boundary=[^;]*/i, '')}; ${boundary}` });
}

/**
 * As `withContentType`, for headers whose type was not chosen for this body: a default, or that of a body which it
 * replaces. Such a type gives way if it would mislabel the body.
 */
export function withFittingContentType(headers: HttpHeaders, payload: Payload | undefined): HttpHeaders {
  const inherited = headers.get('content-type');
  if (payload === undefined || inherited === undefined || !mislabels(inherited, payload))
    return withContentType(headers, payload);
  return mergeHeaders(headers, { 'content-type': payload.contentType });
}

function mislabels(type: string, { format, contentType }: Payload): boolean {
  if (format === undefined || type === contentType) return false;
  if (format === 'json') return NEVER_JSON.test(type);
  if (format === 'multipart') return !MULTIPART.test(type);
  return format === 'declared' || !URL_ENCODED.test(type);
}
