import type { HttpRequest } from '../../message/http-request.js';

const MAX_LENGTH = 200;
/** A path segment that is probably an id: it starts with a digit, has three digits or a sign of user data, or is long. */
const ID = /(?<=\/)(?:\d|[^/\d]*\d[^/\d]*\d[^/\d]*\d|[^/@%]*[@%]|[^/]{32})[^/]*/g;

/**
 * Names the operation that a request is for, so that a policy can tell one bad route from a bad origin. Without a
 * template it is a guess from the path. The name may hold users' data, so it must never be shown.
 */
export function routeOf({ method, template, path, redirected }: HttpRequest): string {
  if (template !== undefined && redirected !== true) return `${method} ${template}`;
  const query = path.indexOf('?');
  return `${method} ${path.slice(0, Math.min(query === -1 ? path.length : query, MAX_LENGTH)).replace(ID, '*')}`;
}
