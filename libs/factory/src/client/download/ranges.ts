import { parseHttpDate } from '../../message/http-date.js';
import type { HttpResponse } from '../../message/http-response.js';

interface ContentRange {
  /** The offsets of the first byte and of the one after the last; `undefined` in a 416. */
  readonly start: number | undefined;
  readonly end: number | undefined;
  readonly total: number | undefined;
}

export function contentRange({ headers }: Pick<HttpResponse, 'headers'>): ContentRange | undefined {
  const header = headers.get('content-range')?.trim() ?? '';
  const match = /^bytes[ =]+(?:(\d{1,15})-(\d{1,15})|\*)\/(?:(\d{1,15})|\*)$/i.exec(header);
  if (match === null) return undefined;
  const [start, last, total] = [match[1], match[2], match[3]].map((digits) =>
    digits === undefined ? undefined : Number(digits),
  );
  return { start, end: last === undefined ? undefined : last + 1, total };
}

export function contentLength({ headers }: HttpResponse): number | undefined {
  const digits = headers.get('content-length')?.trim() ?? '';
  return /^\d{1,15}$/.test(digits) ? Number(digits) : undefined;
}

/** A value for `If-Range`. It must be strong (RFC 9110 §8.8), or two versions of a file could be joined. */
export function strongValidator({ headers }: HttpResponse): string | undefined {
  const tag = headers.get('etag')?.trim() ?? '';
  // A weak tag says that the bytes may differ while the date stays, so it rules the date out too (§13.1.5).
  if (tag !== '') return /^W\//i.test(tag) ? undefined : tag;
  const modified = headers.get('last-modified') ?? '';
  const [changedAt, sentAt] = [parseHttpDate(modified), parseHttpDate(headers.get('date') ?? '')];
  // A file may change twice within one second. Only a later `Date` shows that the second was over (§8.8.2.2).
  return changedAt !== undefined && sentAt !== undefined && sentAt - changedAt >= 1000 ? modified : undefined;
}

/** Whether a 206 is of the same version as the response that began the file. Some servers ignore `If-Range`. */
export function isSameVersion(first: HttpResponse, part: HttpResponse): boolean {
  const agrees = (name: string): boolean =>
    !first.headers.has(name) || !part.headers.has(name) || first.headers.get(name) === part.headers.get(name);
  const coding = ({ headers }: HttpResponse): string => headers.get('content-encoding')?.toLowerCase() ?? 'identity';
  const byTag = strongValidator(first) === first.headers.get('etag')?.trim();
  return agrees('etag') && (byTag || agrees('last-modified')) && coding(first) === coding(part);
}
