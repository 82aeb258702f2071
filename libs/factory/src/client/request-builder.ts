import { randomUUID } from 'node:crypto';
import { type Call, firstRequest } from '../call/call.js';
import type { CallSettings } from '../call/call-settings.js';
import { HttpRejectedException } from '../errors/failure-exceptions.js';
import { InvalidInput } from '../errors/invalid-input.js';
import { encodeBody, formFormat, type Payload } from '../message/body/payload.js';
import { withContentType, withFittingContentType } from '../message/content-type.js';
import { mergeHeaders, headerIn, USER_AGENT } from '../message/header-merge.js';
import { HttpHeaders, type HttpHeadersInit } from '../message/http-headers.js';
import type { HttpRequest } from '../message/http-request.js';
import type { OriginPolicy } from '../message/url/origin-policy.js';
import type { Target } from '../message/url/url.js';
import { UrlBuilder } from '../message/url/url-builder.js';
import { expandTemplate, type PathParams } from '../message/url/url-template.js';
import { ACCEPTED_CODINGS } from '../transport/coding/content-coding.js';
import type { Invocation } from './call-kinds.js';
import type { CallOptions } from './call-options.js';
import type { ClientSettings } from './client-settings.js';

/** Makes a call's first request from what the caller gave and the client's defaults. */
export class RequestBuilder {
  private readonly urls: UrlBuilder;
  private readonly headers: HttpHeaders;
  private readonly jsonHeaders: HttpHeaders;
  private readonly fetchHeaders: HttpHeaders;
  private readonly adapterHeaders = new WeakMap<object, HttpHeaders>();

  constructor(
    private readonly settings: ClientSettings,
    private readonly origins: OriginPolicy,
  ) {
    const decodes = settings.decompress && settings.primaryHandler === undefined;
    const builtIn = {
      'user-agent': USER_AGENT,
      ...(decodes && { 'accept-encoding': ACCEPTED_CODINGS }),
    };
    this.urls = new UrlBuilder(settings.baseUrl, settings.query, settings);
    this.headers = mergeHeaders(HttpHeaders.of(builtIn), settings.headers);
    this.jsonHeaders = mergeHeaders(HttpHeaders.of({ ...builtIn, accept: 'application/json' }), settings.headers);
    this.fetchHeaders = mergeHeaders(HttpHeaders.of({ ...builtIn, accept: '*/*' }), settings.headers);
  }

  /** Where a call goes. Throws `InvalidInput`. */
  targetOf(url: string, params: PathParams | undefined, settings: CallSettings, parsed?: Target): Target {
    return this.urls.build(params === undefined ? url : expandTemplate(url, params), settings.query, settings, parsed);
  }

  /** Throws `InvalidInput`, or the call's `DestinationNotAllowed`. `template` is the URL as written, if it has `params`. */
  build(call: Call, target: Target, invocation: Invocation, template: string | undefined): HttpRequest {
    const { kind, body, options, hooks } = invocation;
    if (!this.origins.allows(target.origin)) {
      const reason = 'the client may not call this origin; add it to "allowedOrigins"';
      throw call.fail(HttpRejectedException, reason, { code: 'DestinationNotAllowed' });
    }
    const { headers: given, idempotencyKey, serializer, queryFormat } = call.settings;
    const { json, streaming } = kind;
    let defaults = json ? this.jsonHeaders : kind.acceptsAny ? this.fetchHeaders : this.headers;
    if (hooks !== undefined) defaults = this.headersOver(hooks.defaultHeaders);
    else if (!call.settings.decompress && defaults.values['accept-encoding'] === ACCEPTED_CODINGS)
      defaults = mergeHeaders(defaults, { 'accept-encoding': null });
    let headers = withCallHeaders(defaults, target, given);
    // A key among the client's own headers is the same for every call, so it makes no call safe to repeat.
    let keyed = headers !== defaults && headers.values['idempotency-key'] !== defaults.values['idempotency-key'];
    if (idempotencyKey !== false && !(idempotencyKey === true && keyed)) {
      headers = mergeHeaders(headers, { 'idempotency-key': idempotencyKey === true ? randomUUID() : idempotencyKey });
      keyed = true;
    }
    let payload: Payload | undefined;
    if (body !== undefined) {
      const type = headers.get('content-type');
      const isDefault = type !== undefined && !setsType(options);
      const form = formFormat(queryFormat, type);
      // With no `queryFormat`, a JSON method sends JSON under a default form type. Another method refuses an object there.
      payload = encodeBody(body, { serializer, contentType: isDefault && json ? undefined : type, json, form });
      if (isDefault) headers = withFittingContentType(headers, payload);
      // `'content-type': null` sends a body with no type, and not with that of its encoding.
      else if (headerIn(given, 'content-type') !== null) headers = withContentType(headers, payload);
    }
    return firstRequest(call, target, headers, payload, { streaming, keyed, template: template && routeOf(template) });
  }

  /** The client's headers over the built-in ones of an adapter. */
  private headersOver(builtIn: Readonly<Record<string, string>>): HttpHeaders {
    let headers = this.adapterHeaders.get(builtIn);
    if (headers === undefined) {
      headers = mergeHeaders(new HttpHeaders(), builtIn);
      if (!this.settings.decompress) headers = mergeHeaders(headers, { 'accept-encoding': null });
      this.adapterHeaders.set(builtIn, (headers = mergeHeaders(headers, this.settings.headers)));
    }
    return headers;
  }
}

function withCallHeaders(defaults: HttpHeaders, { authorization }: Target, given?: HttpHeadersInit): HttpHeaders {
  const base = authorization === undefined ? defaults : mergeHeaders(defaults, { authorization });
  if (given === undefined) return base;
  const headers = mergeHeaders(base, given);
  // A range counts the bytes as they are sent, and a piece of a compressed body cannot be decoded.
  const ranged = headers.values.range !== undefined && headers.values['accept-encoding'] === ACCEPTED_CODINGS;
  return ranged ? mergeHeaders(headers, { 'accept-encoding': 'identity' }) : headers;
}

export function urlText(url: unknown): string {
  if (typeof url === 'string') return url;
  const href = (url as Partial<URL> | null | undefined)?.href;
  if (typeof href !== 'string') throw new InvalidInput('the URL must be a string or a URL');
  return href;
}

/** Whether a call's own options, which have been checked, name a content type. Its view's do not count. */
function setsType(options: unknown): boolean {
  return headerIn((options as CallOptions | undefined)?.headers, 'content-type') !== undefined;
}

/** A template goes into logs and spans, so it keeps no query and no user info. */
export function routeOf(template: string): string {
  return /[?#@]/.test(template) ? template.replace(/[?#].*/s, '').replace(/\/\/[^/]*@/, '//') : template;
}
