import { CallSlot } from '../../call/call.js';
import type { HttpHandlerFn } from '../../message/http-handler.js';
import type { HttpResponse } from '../../message/http-response.js';
import { joinQuery, mergeQueryStrings, splitQuery } from '../../message/url/query.js';

/** For each call that has sent an API key, the function that removes the key from a link. */
const remover = new CallSlot<(link: string) => string>();

/** A link from a response, without the call's API key. The auth step adds the key again for trusted origins. */
export function withoutQueryKey(link: string, { request, sent = request }: HttpResponse): string {
  return (sent && remover.get(sent.call)?.(link)) ?? link;
}

/** Adds a key to the query. `pair` is the name and the value, already escaped. */
export function queryKeyStep(pair: string): HttpHandlerFn {
  const canonical = (text: string): string => new URLSearchParams(text).toString();
  const key = canonical(pair);

  function withoutKey(location: string): string {
    const [path, query] = splitQuery(location.split('#', 1)[0] ?? '');
    const pairs = query.split('&');
    const others = pairs.filter((other) => canonical(other) !== key);
    // The `?` of a bare query stays: an empty reference would mean the old query.
    return others.length === pairs.length ? location : joinQuery(path, others.join('&')) || '?';
  }

  // Servers copy the query into a redirect, which would take the key to any origin, and into `response.url`.
  function cleaned(response: HttpResponse): HttpResponse {
    if (response.status < 300 || response.status > 399 || !response.headers.has('location')) return response;
    const location = response.headers.getAll('location').map(withoutKey);
    return response.with({ headers: { location } });
  }

  return (request, next) => {
    const [path, query] = splitQuery(request.path);
    remover.set(request.call, withoutKey);
    return next(request.routeTo(request.origin, joinQuery(path, mergeQueryStrings(query, pair)))).then(cleaned);
  };
}
