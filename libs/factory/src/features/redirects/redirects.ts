import { adapterHooks } from '../../call/adapter-hooks.js';
import { CallSlot } from '../../call/call.js';
import { onOutcome } from '../../call/continuation.js';
import { type Feature, type FeatureScope, settingsOf, type StepState } from '../../call/feature.js';
import { RequestSlot } from '../../call/request-slot.js';
import { HttpRejectedException } from '../../errors/failure-exceptions.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import { filterHeaders } from '../../message/header-merge.js';
import type { HttpHandlerFn, HttpNext } from '../../message/http-handler.js';
import type { HttpHeaders } from '../../message/http-headers.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';
import { isRedirect } from '../../message/is-redirect.js';
import { originsRule } from '../../message/url/address-rules.js';
import { resolveReference, type Target } from '../../message/url/url.js';
import { type Read, withDefault } from '../../options/option-rule.js';
import { group, switchable } from '../../options/shape-rules.js';
import { count, off } from '../../options/value-rules.js';
import { printable } from '../../support/redaction.js';
import { discoveryFeature } from '../discovery/service-discovery.js';

/** Which redirects a client follows. A redirect from https to http is never followed. */
export interface RedirectsOptions {
  /** The most redirects in one call. Default: 20. */
  max?: number | undefined;
  /** Where a redirect may lead, besides the first URL's origin and those that the client lists. Default: `'*'`. */
  allowedOrigins?: readonly string[] | '*' | undefined;
}

const redirectsRule = switchable(
  group({ max: withDefault(count(0, 1000), 20), allowedOrigins: withDefault(originsRule, '*') }),
  true,
);

type RedirectsSettings = NonNullable<Read<typeof redirectsRule>>;

const followedOne = new CallSlot<boolean>();

/** Set on a request to an untrusted origin: the headers that it had before most of them were removed. */
export const trustedHeaders = new RequestSlot<HttpHeaders>();

/** Whether a redirect came before this response, in its own call or in the one that a handler kept it from. */
export function wasRedirected(response: HttpResponse): boolean {
  const { request, sent } = response;
  return sent?.redirected ?? (request && followedOne.get(request.call)) ?? false;
}

const FOR_ANY_ORIGIN = /^(?:accept(?:-.*)?|range|if-range|user-agent)$/;
const ABOUT_THE_BODY = /^(?:content-.*|(?:repr-)?digest)$/;
// Those of RFC 9110, of WebDAV and of the object stores. Without its precondition, a write would be unconditional.
const PRECONDITION = /^(?:if|overwrite|if-(?!range$).*|x-(?:amz|goog|ms)-(?:.*-)?if-.*)$/;

/** Follows redirects by the Fetch standard's method rules, and sends no credentials to untrusted origins. */
export const redirectsFeature: Feature<'redirects', RedirectsSettings | undefined, StepState> = {
  option: 'redirects',
  rule: redirectsRule,
  callRule: off,
  create: (settings, scope) => settings && { step: redirectsStep(settings, scope) },
};

function redirectsStep(settings: RedirectsSettings, scope: FeatureScope): HttpHandlerFn {
  const { origins } = scope;
  const services = scope.use(discoveryFeature);

  async function follow(first: HttpRequest, redirect: HttpResponse, next: HttpNext): Promise<HttpResponse> {
    let [request, response] = [first, redirect];
    for (let followed = 0; isRedirect(response); followed++) {
      const { status } = response;
      response.discard();
      if (followed === settings.max) {
        const reason = `more than ${settings.max} redirects; the server may be sending the call round in a loop`;
        throw first.call.fail(HttpRequestException, reason, {
          code: 'ConfigurationLimitExceeded',
          limit: 'redirects.max',
          status,
        });
      }
      const location = locationOf(request, response);
      const target = services?.logicalTarget(location, request.origin) ?? location;
      const known = target.origin === first.origin || origins.trusts(target.origin);
      const allowed = known || settings.allowedOrigins === '*' || settings.allowedOrigins.includes(target.origin);
      const downgrade = leavesHttps(request.origin, target);
      if (downgrade || !allowed) {
        const problem = downgrade ? 'would leave https' : 'is not among "redirects.allowedOrigins"';
        const reason = `the redirect to ${printable(target.origin)} ${problem}`;
        throw first.call.fail(HttpRejectedException, reason, { code: 'DestinationNotAllowed', status });
      }
      const following = redirected(request, status, target, known);
      request = adapterHooks.get(first.call)?.onRedirect(following, request, response) ?? following;
      followedOne.set(first.call, true);
      response = await next(request);
    }
    return response;
  }

  return (request, next) => {
    if (settingsOf(request, redirectsFeature) === false) return next(request);
    return onOutcome(next(request), (response) => (isRedirect(response) ? follow(request, response, next) : undefined));
  };
}

function locationOf(request: HttpRequest, { status, headers }: HttpResponse): Target {
  const [location = '', ...others] = headers.getAll('location');
  try {
    if (others.every((other) => other === location)) return resolveReference(escapeHeaderUrl(location), request.url);
  } catch {
    // Reported below, without the value: it may hold a token.
  }
  const reason = `the Location of the ${status} redirect is not one valid http or https URL`;
  throw request.call.fail(HttpRequestException, reason, { code: 'InvalidResponse', status });
}

/** Escapes a URL from a header byte by byte. Headers are read as Latin-1, and this keeps the UTF-8 that servers send. */
export function escapeHeaderUrl(url: string): string {
  return url.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}

export function leavesHttps(from: string, to: Target): boolean {
  return from.startsWith('https') && to.origin.startsWith('http:');
}

function redirected(request: HttpRequest, status: number, { origin, path }: Target, known: boolean): HttpRequest {
  const { method, call } = request;
  const becomesGet = status === 303 ? method !== 'GET' && method !== 'HEAD' : status <= 302 && method === 'POST';
  if (!becomesGet && !request.replayable) {
    const reason = `the ${status} redirect asks for the body again, and a stream can be sent only once; use bytes, a Blob or fileBody()`;
    throw call.fail(HttpRequestException, reason, { code: 'InvalidRequest', status });
  }
  // After one redirect to an untrusted origin, every later hop is untrusted too, even one that leads back.
  const foreign = request.foreign || !known;
  const keeps = (name: string): boolean => {
    // These go wherever the body goes. On the GET after a write, a precondition would turn a success into a 412 or a 304.
    if (ABOUT_THE_BODY.test(name) || PRECONDITION.test(name)) return !becomesGet;
    return !(name === 'host' && origin !== request.origin) && (!foreign || FOR_ANY_ORIGIN.test(name));
  };
  const source = foreign && !request.foreign ? trustedHeaders.attach(request, request.headers) : request;
  return source.derive({
    origin,
    path,
    foreign,
    redirected: true,
    logicalUrl: undefined,
    method: becomesGet ? 'GET' : method,
    payload: becomesGet ? undefined : request.payload,
    headers: filterHeaders(request.headers, keeps),
  });
}
