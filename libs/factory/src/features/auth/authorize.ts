import { HttpRequestException } from '../../errors/http-request-exception.js';
import { copyValues } from '../../message/header-merge.js';
import { noteSpelling } from '../../message/header-spelling.js';
import type { HttpNext } from '../../message/http-handler.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';
import { type Identity, TokenError } from './token.js';

/** Sends a request on with the credentials of its identity. `token` is one that was fetched for it in advance. */
export type Authorize = (
  request: HttpRequest,
  next: HttpNext,
  identity: Identity,
  token?: string,
) => Promise<HttpResponse>;

/** Turns a `TokenError` into this call's own exception. Any other error passes unchanged. */
export function failAuthentication({ call }: HttpRequest, error: unknown): Promise<never> {
  if (!(error instanceof TokenError)) return Promise.reject(error as Error);
  const { message, cause } = error;
  return Promise.reject(
    call.fail(HttpRequestException, `no token: ${message}`, { code: 'UserAuthenticationError', cause }),
  );
}

/** Skips the validation of `request.with()`, since the name and the value have been checked already. */
export function withHeader(request: HttpRequest, written: string, value: string): HttpRequest {
  const name = written.toLowerCase();
  const values = copyValues(request.headers);
  values[name] = value;
  noteSpelling(values, name, written);
  return request.withHeaderValues(values);
}
