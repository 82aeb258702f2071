import type { HttpResponse } from '../../message/http-response.js';
import { resolveReference, type Target } from '../../message/url/url.js';
import type { Endpoint } from './balancer.js';

/** Where a redirect points; `undefined` if it does not say, which is for the redirects step to report. */
export function locationOf({ headers }: HttpResponse, base: string): Target | undefined {
  const [location] = headers.getAll('location');
  try {
    return location === undefined ? undefined : resolveReference(location, base);
  } catch {
    return undefined;
  }
}

/** Whether a URL lies on an endpoint: under its path, and at its address or at the `Host` that it is sent. */
export function isOnEndpoint(
  target: Target,
  { origin, prefix, host }: Pick<Endpoint, 'origin' | 'prefix' | 'host'>,
): boolean {
  if (!target.path.startsWith(prefix) || !/^(?:[/?]|$)/.test(target.path.slice(prefix.length))) return false;
  return target.origin === origin || (host !== undefined && target.origin === originUnder(host, origin));
}

/** The origin that a server takes for its own when it is sent this `Host`. */
function originUnder(host: string, origin: string): string {
  const secure = origin.startsWith('https:');
  return `${secure ? 'https' : 'http'}://${host.toLowerCase().replace(secure ? /:443$/ : /:80$/, '')}`;
}

/** The service's own path for a URL that lies on an endpoint with this prefix. */
export function pathBelow(prefix: string, { path }: Target): string {
  const rest = path.slice(prefix.length);
  return rest.startsWith('/') ? rest : `/${rest}`;
}
