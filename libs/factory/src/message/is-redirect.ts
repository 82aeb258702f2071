import type { HttpHeaders } from './http-headers.js';

/** Whether a response names another URL for a client to go to by itself. */
export function isRedirect({ status, headers }: { readonly status: number; readonly headers: HttpHeaders }): boolean {
  return status >= 301 && (status <= 303 || status === 307 || status === 308) && headers.has('location');
}
