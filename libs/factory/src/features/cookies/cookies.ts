import { conceal } from '../../errors/concealed-error.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import type { HttpHandlerFn, HttpNext } from '../../message/http-handler.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';
import { splitQuery } from '../../message/url/query.js';
import type { Rule } from '../../options/option-rule.js';
import { group, switchable } from '../../options/shape-rules.js';
import { withMethods } from '../../options/value-rules.js';

/** The part of tough-cookie's `CookieJar` that the client uses. Either method may be async. */
export interface HttpCookieJar {
  /** The value of the `Cookie` header for this URL; empty if there is none. */
  getCookieString(url: string): string | undefined | PromiseLike<string | undefined>;
  /** Takes one `Set-Cookie` value. `ignoreError` asks it to drop, and not throw for, a cookie that it does not accept. */
  setCookie(cookie: string, url: string, options: { ignoreError: boolean }): unknown;
}

/** Where a client, a view or one call keeps its cookies. */
export interface CookiesOptions {
  jar: HttpCookieJar;
}

export const cookiesRule: Rule<CookiesOptions | undefined> = switchable(
  group({ jar: withMethods<HttpCookieJar>('getCookieString', 'setCookie') }),
  false,
);

/** Sends a jar's cookies and stores those that come back, on every attempt and hop. A call's jar wins over the client's. */
export function cookiesStep(settings: CookiesOptions | undefined): HttpHandlerFn {
  return (request, next) => {
    const options = request.call.options.cookies ?? settings;
    return options === undefined || options === false ? next(request) : exchange(options, request, next);
  };
}

async function exchange(options: CookiesOptions, request: HttpRequest, next: HttpNext): Promise<HttpResponse> {
  const jar = jarOf(options, request);
  // A jar has no use for the query, which may hold a key, and knows no `https+http`.
  const url = request.origin.replace(/\+https?:/, ':') + splitQuery(request.path)[0];
  const stored = await useJar(request, undefined, () => jar.getCookieString(url));
  const cookie = typeof stored === 'string' && stored !== '' ? besideOwn(request, stored) : undefined;
  const response = await next(cookie === undefined ? request : request.with({ headers: { cookie } }));
  try {
    // One at a time: of two cookies with one name, the later wins.
    for (const received of response.headers.getAll('set-cookie'))
      await useJar(request, response.status, () => jar.setCookie(received, url, { ignoreError: true }));
  } catch (error) {
    response.discard();
    throw error;
  }
  return response;
}

/** A call's options have been checked only to be an object. */
function jarOf(options: CookiesOptions, { call }: HttpRequest): HttpCookieJar {
  const jar = options.jar as Partial<HttpCookieJar> | null | undefined;
  if (typeof jar?.getCookieString === 'function' && typeof jar.setCookie === 'function') return options.jar;
  const reason = '"cookies" must be { jar }, where the jar has getCookieString() and setCookie()';
  throw call.fail(HttpRequestException, reason, { code: 'InvalidRequest' });
}

function useJar(request: HttpRequest, status: number | undefined, use: () => unknown): Promise<unknown> {
  const work = Promise.resolve()
    .then(use)
    .catch((error: unknown) => {
      const cause = conceal(error);
      const reason = `the cookie jar threw ${cause.message}; it is in cause.original`;
      throw request.call.fail(HttpRequestException, reason, { code: 'Unknown', cause, status });
    });
  return request.cancellation.race(work);
}

/** Cookies that the request has already come first, and win over stored ones of the same name. */
function besideOwn(request: HttpRequest, stored: string): string {
  const own = request.headers.getAll('cookie').flatMap(pairsOf);
  if (own.length === 0) return stored;
  const names = new Set(own.map(nameOf));
  return [...own, ...pairsOf(stored).filter((pair) => !names.has(nameOf(pair)))].join('; ');
}

function pairsOf(header: string): string[] {
  return header
    .split(';')
    .map((pair) => pair.trim())
    .filter((pair) => pair !== '');
}

function nameOf(pair: string): string {
  return (pair.split('=', 1)[0] ?? '').trim();
}
