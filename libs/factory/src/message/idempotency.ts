import type { HttpRequest } from './http-request.js';

// RFC 9110 §9.2.2, and QUERY, which is safe by its own definition.
const IDEMPOTENT_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE', 'QUERY']);

/** Whether a server may get this request twice. Whether its body can be sent twice is `isReplayable`'s question. */
export function isIdempotent({ call, method, headers }: HttpRequest): boolean {
  return call.options.idempotent ?? (IDEMPOTENT_METHODS.has(method) || (call.keyed && headers.has('idempotency-key')));
}
