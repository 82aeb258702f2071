import { type Feature, type FeatureScope, settingsOf, type StepState } from '../../call/feature.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import { noteSpelling } from '../../message/header-spelling.js';
import type { HttpHandlerFn, HttpNext } from '../../message/http-handler.js';
import { HttpHeaders } from '../../message/http-headers.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';
import { off } from '../../options/value-rules.js';
import { authRule, type AuthSettings } from './auth-options.js';
import { providerSource } from './bearer-provider.js';
import { oauth2Source } from './oauth2.js';
import { queryKeyStep } from './query-key.js';
import { TokenError } from './token.js';
import { TokenStore } from './token-store.js';

/** Adds the client's credentials to requests for the origins that it names. */
export const authFeature: Feature<'auth', AuthSettings | undefined, StepState> = {
  option: 'auth',
  rule: authRule,
  callRule: off,
  create(settings, scope) {
    if (settings === undefined) return undefined;
    const authorize = credentialsStep(settings, scope);
    const applies = (request: HttpRequest): boolean =>
      !request.foreign && settingsOf(request, authFeature) !== false && scope.origins.trusts(request.origin);
    return { step: (request, next) => (applies(request) ? authorize(request, next) : next(request)) };
  },
};

function credentialsStep(settings: AuthSettings, scope: FeatureScope): HttpHandlerFn {
  switch (settings.kind) {
    case 'header':
      return (request, next) => next(withHeader(request, settings.name, settings.value));
    case 'query':
      return queryKeyStep(settings.pair);
    case 'provider':
      return tokenStep(new TokenStore(providerSource(settings.provider), scope.logger));
    case 'oauth2':
      return tokenStep(new TokenStore(oauth2Source(settings.oauth2, scope), scope.logger));
  }
}

/** Sends a token, and after a 401 sends the request once more with another. */
function tokenStep(tokens: TokenStore): HttpHandlerFn {
  function send(request: HttpRequest, next: HttpNext, token: string): Promise<HttpResponse> {
    return next(withHeader(request, 'authorization', token)).then((response) =>
      response.status === 401 ? replay(request, next, token, response) : response,
    );
  }

  async function replay(
    request: HttpRequest,
    next: HttpNext,
    refused: string,
    refusal: HttpResponse,
  ): Promise<HttpResponse> {
    if (!request.replayable) {
      tokens.invalidate(refused, request);
      return refusal;
    }
    const token = await tokens.replace(refused, request).catch((error: unknown) => {
      refusal.discard();
      return fail(request, error);
    });
    if (token === undefined) return refusal;
    refusal.discard();
    const response = await next(withHeader(request, 'authorization', token));
    if (response.status === 401) tokens.backOff(token);
    return response;
  }

  return (request, next) => {
    const cached = tokens.current();
    if (cached !== undefined) return send(request, next, cached);
    return tokens.obtain(request).then(
      (token) => send(request, next, token),
      (error: unknown) => fail(request, error),
    );
  };
}

function fail({ call }: HttpRequest, error: unknown): never {
  if (!(error instanceof TokenError)) throw error;
  const { message, cause } = error;
  throw call.fail(HttpRequestException, `no token: ${message}`, { code: 'UserAuthenticationError', cause });
}

/** Skips the validation of `request.with()`, since the name and the value have been checked already. */
function withHeader(request: HttpRequest, written: string, value: string): HttpRequest {
  const name = written.toLowerCase();
  const values = { ...request.headers.values, [name]: value };
  noteSpelling(values, name, written);
  return request.derive({ headers: HttpHeaders.of(values) });
}
