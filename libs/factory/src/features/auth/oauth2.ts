import { detachedCall, firstRequest } from '../../call/call.js';
import { deadline } from '../../call/deadline.js';
import type { FeatureScope } from '../../call/feature.js';
import { conceal } from '../../errors/concealed-error.js';
import { HttpTimeoutException } from '../../errors/failure-exceptions.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import { encodeBody } from '../../message/body/payload.js';
import { withContentType } from '../../message/content-type.js';
import { mergeHeaders, USER_AGENT } from '../../message/header-merge.js';
import { HttpHeaders } from '../../message/http-headers.js';
import type { HttpResponse } from '../../message/http-response.js';
import { parseIfJson } from '../../message/http-response-exception.js';
import { statusFailure } from '../../message/response-errors.js';
import { isRecord } from '../../support/records.js';
import { maskUrl } from '../../support/redaction.js';
import type { OAuth2Settings } from './oauth2-options.js';
import { basicValue, bearerValue, type Grant, lifetimeOf, TokenError, type TokenSource } from './token.js';

const ASSUMED_LIFETIME = 300_000;
const MAX_RESPONSE_SIZE = 1024 * 1024;

// Only these error codes are quoted in messages. Any other text from the server may echo the credentials.
const KNOWN_ERRORS = new Set([
  'invalid_request',
  'invalid_client',
  'invalid_grant',
  'unauthorized_client',
  'unsupported_grant_type',
  'invalid_scope',
  'invalid_target',
  'access_denied',
  'server_error',
  'temporarily_unavailable',
]);

/** Gets tokens by the client credentials grant. */
export function oauth2Source(settings: OAuth2Settings, scope: FeatureScope): TokenSource {
  const endpoint = `the token endpoint ${maskUrl(settings.tokenUrl.origin + settings.tokenUrl.path)}`;
  return {
    managed: true,
    async fetch(): Promise<Grant> {
      let response: HttpResponse;
      let text: string;
      try {
        response = await requestToken(settings, scope);
        text = await response.text();
      } catch (error) {
        if (error instanceof HttpTimeoutException && error.phase === 'total')
          throw new TokenError(`${endpoint} gave no answer within "auth.oauth2.timeout"`, { cause: error });
        if (error instanceof HttpRequestException)
          throw new TokenError(`the request to ${endpoint} failed with ${error.code}`, { cause: error });
        const cause = conceal(error);
        throw new TokenError(`the request to ${endpoint} threw ${cause.message}`, { cause });
      }
      const body = parseIfJson(text, JSON.parse);
      return readGrant(endpoint, response, isRecord(body) ? body : {});
    },
  };
}

/** Sends the token request on the client's transport, bypassing handlers and policies. No redirect is followed. */
function requestToken(settings: OAuth2Settings, client: FeatureScope): Promise<HttpResponse> {
  const { tokenUrl, timeout, clientId, clientSecret, scope, parameters } = settings;
  const form = new URLSearchParams('grant_type' in parameters ? {} : { grant_type: 'client_credentials' });
  const headers: Record<string, string> = { 'user-agent': USER_AGENT, accept: 'application/json' };
  if (scope.length > 0) form.set('scope', scope.join(' '));
  for (const [field, values] of Object.entries(parameters)) for (const value of values) form.append(field, value);
  if (clientSecret !== undefined && settings.clientAuthentication === 'basic') {
    headers.authorization = basicValue(formEncoded(clientId), formEncoded(clientSecret));
  } else {
    form.set('client_id', clientId);
    if (clientSecret !== undefined) form.set('client_secret', clientSecret);
  }
  const limits = { timeout, maxResponseSize: MAX_RESPONSE_SIZE, idempotent: true };
  const call = detachedCall(client, 'POST', tokenUrl.origin + tokenUrl.path, limits);
  const payload = encodeBody(form, { serializer: JSON, contentType: undefined, json: false });
  const sent = withContentType(mergeHeaders(HttpHeaders.of(headers), settings.headers), payload);
  return deadline(firstRequest(call, tokenUrl, sent, payload), client.transport.send);
}

/** RFC 6749 §2.3.1. A tilde stays as it is: it needs no escape, and some servers do not decode. */
function formEncoded(value: string): string {
  return new URLSearchParams({ '': value }).toString().slice(1).replaceAll('%7E', '~');
}

function readGrant(endpoint: string, response: HttpResponse, body: Record<string, unknown>): Grant {
  const authorization = response.ok ? bearerValue(body.access_token) : undefined;
  if (authorization === undefined) {
    const named = typeof body.error === 'string' && KNOWN_ERRORS.has(body.error) ? ` (${body.error})` : '';
    const answered = `${endpoint} answered ${response.status}${named}`;
    if (response.ok) throw new TokenError(`${answered}, but not with JSON that has a usable "access_token"`);
    const hint = response.status >= 300 && response.status < 400 ? '; a token request follows no redirect' : '';
    throw new TokenError(answered + hint, { cause: statusFailure(response) });
  }
  // Servers give bearer tokens many type names, so only types that need proof of possession are refused.
  if (typeof body.token_type === 'string' && /^(?:dpop|mac|pop)$/i.test(body.token_type))
    throw new TokenError(`${endpoint} gave a ${body.token_type} token, and only bearer tokens can be sent`);
  return { authorization, lifetime: lifetimeOf(body.expires_in) ?? ASSUMED_LIFETIME };
}
