import type { HttpResponse } from '../../message/http-response.js';
import { splitQuery } from '../../message/query.js';
import { parseTarget, type Target } from '../../message/url.js';

/**
 * A link to the discovered endpoint that answered, as the service's own URL; any other link as it is. Most servers
 * write their links from the `Host` and the path that they were sent, and do not know the service's name.
 */
export function onService(link: Target, { request }: HttpResponse): Target {
  if (request?.logicalUrl === undefined) return link;
  const service = parseTarget(request.logicalUrl);
  if (service.origin === request.origin || service.origin === link.origin) return link;
  const underHost = request.origin.replace(/\/\/.*/, () => `//${request.headers.get('host') ?? ''}`);
  const isOwn =
    link.origin === request.origin || (URL.canParse(underHost) && link.origin === new URL(underHost).origin);
  const [[sent], [asked]] = [splitQuery(request.path), splitQuery(service.path)];
  if (!isOwn || !sent.endsWith(asked)) return link;
  const prefix = sent.slice(0, sent.length - asked.length);
  const rest = link.path.slice(prefix.length);
  if (!link.path.startsWith(prefix) || !/^(?:[/?]|$)/.test(rest)) return link;
  return { origin: service.origin, path: rest.startsWith('/') ? rest : `/${rest}` };
}
