import type { HttpResponse } from '../../message/http-response.js';
import { resolveReference, type Target } from '../../message/url/url.js';
import { orUndefined } from '../../support/or-undefined.js';
import type { Endpoint } from './endpoint.js';

/** The target of a redirect; `undefined` if `Location` is missing or invalid, which the redirects step reports. */
export function locationOf({ headers }: HttpResponse, base: string): Target | undefined {
  const [location] = headers.getAll('location');
  return location === undefined ? undefined : orUndefined(() => resolveReference(location, base));
}

/** Whether a URL points at an endpoint: under its path prefix, and at its address or its `Host` header. */
export function isOnEndpoint(target: Target, endpoint: Pick<Endpoint, 'origin' | 'prefix' | 'host'>): boolean {
  const { origin, prefix, host } = endpoint;
  if (!target.path.startsWith(prefix) || !/^(?:[/?]|$)/.test(target.path.slice(prefix.length))) return false;
  return target.origin === origin || (host !== undefined && target.origin === originUnder(host, origin));
}

/** The origin that a server derives from this `Host` header. */
function originUnder(host: string, origin: string): string {
  const secure = origin.startsWith('https:');
  return `${secure ? 'https' : 'http'}://${host.toLowerCase().replace(secure ? /:443$/ : /:80$/, '')}`;
}

/** The path of a URL on an endpoint, without the endpoint's prefix. */
export function pathBelow(prefix: string, { path }: Target): string {
  const rest = path.slice(prefix.length);
  return rest.startsWith('/') ? rest : `/${rest}`;
}
