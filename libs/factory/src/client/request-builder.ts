import { randomUUID } from 'node:crypto';
import type { Call } from '../call/call.js';
import { HttpRejectedException } from '../errors/failure-exceptions.js';
import { InvalidInput } from '../errors/invalid-input.js';
import { encodeBody, type Payload } from '../message/body/payload.js';
import { mergeHeaders } from '../message/header-merge.js';
import { HttpHeaders, type HttpHeadersInit } from '../message/http-headers.js';
import { type HttpContext, HttpRequest, withContentType } from '../message/http-request.js';
import type { OriginPolicy } from '../message/url/origin-policy.js';
import type { Target } from '../message/url/url.js';
import { UrlBuilder } from '../message/url/url-builder.js';
import { expandTemplate, type PathParams } from '../message/url/url-template.js';
import { entriesOf } from '../support/records.js';
import { ACCEPTED_CODINGS } from '../transport/coding/content-coding.js';
import type { ClientSettings } from './client-settings.js';

const NO_CONTEXT: HttpContext = Object.freeze({});

/** How a method of `HttpClient` shapes its request. */
export interface RequestShape {
  /** Any body is JSON, and JSON is asked for. */
  readonly json: boolean;
  readonly streaming: boolean;
}

/** Makes a call's first request from what the caller gave and the client's defaults. */
export class RequestBuilder {
  private readonly urls: UrlBuilder;
  private readonly headers: HttpHeaders;
  private readonly jsonHeaders: HttpHeaders;

  constructor(
    settings: ClientSettings,
    private readonly origins: OriginPolicy,
  ) {
    const decodes = settings.decompress && settings.primaryHandler === undefined;
    const builtIn = {
      'user-agent': 'nestjs-http-client-factory',
      ...(decodes && { 'accept-encoding': ACCEPTED_CODINGS }),
    };
    this.urls = new UrlBuilder(settings.baseUrl, settings.query);
    this.headers = mergeHeaders(HttpHeaders.of(builtIn), settings.headers);
    this.jsonHeaders = mergeHeaders(HttpHeaders.of({ ...builtIn, accept: 'application/json' }), settings.headers);
  }

  /** Throws `InvalidInput`, or the call's `DestinationNotAllowed`. It sets `call.url` to the absolute URL. */
  build(call: Call, shape: RequestShape, params: PathParams | undefined, body: unknown): HttpRequest {
    const written = call.url;
    const target = this.urls.build(
      params === undefined ? written : expandTemplate(written, params),
      call.options.query,
    );
    call.url = target.origin + target.path;
    if (!this.origins.allows(target.origin)) {
      const reason = 'the client may not call this origin; add it to "allowedOrigins"';
      throw call.fail(HttpRejectedException, reason, { code: 'DestinationNotAllowed' });
    }
    const headers = this.headersFor(call, shape, target);
    const payload = body === undefined ? undefined : payloadOf(call, shape, headers, body);
    return new HttpRequest({
      call,
      cancellation: call.cancellation,
      method: call.method,
      origin: target.origin,
      path: target.path,
      logicalUrl: undefined,
      headers: payload === undefined || removesType(call.options.headers) ? headers : withContentType(headers, payload),
      payload,
      template: params === undefined ? undefined : routeOf(written),
      attempt: 1,
      streaming: shape.streaming,
      context: call.options.context ?? NO_CONTEXT,
      foreign: false,
    });
  }

  private headersFor(call: Call, shape: RequestShape, { authorization }: Target): HttpHeaders {
    const { headers: given, idempotencyKey = false } = call.options;
    const defaults = shape.json ? this.jsonHeaders : this.headers;
    let headers = authorization === undefined ? defaults : mergeHeaders(defaults, { authorization });
    if (given !== undefined) {
      headers = mergeHeaders(headers, given);
      // A key among the client's own headers is the same for every call, so it makes none of them safe to repeat.
      call.keyed = headers.values['idempotency-key'] !== defaults.values['idempotency-key'];
      // A range counts the bytes as they are sent, and a piece of a compressed body cannot be decoded.
      if (headers.values.range !== undefined && headers.values['accept-encoding'] === ACCEPTED_CODINGS) {
        headers = mergeHeaders(headers, { 'accept-encoding': 'identity' });
      }
    }
    if (idempotencyKey === false || (idempotencyKey === true && call.keyed)) return headers;
    call.keyed = true;
    return mergeHeaders(headers, { 'idempotency-key': idempotencyKey === true ? randomUUID() : idempotencyKey });
  }
}

export function urlText(url: unknown): string {
  if (typeof url === 'string') return url;
  const href = (url as Partial<URL> | null | undefined)?.href;
  if (typeof href !== 'string') throw new InvalidInput('the URL must be a string or a URL');
  return href;
}

function payloadOf(call: Call, { json }: RequestShape, headers: HttpHeaders, body: unknown): Payload | undefined {
  return encodeBody(body, { serializer: call.settings.serializer, contentType: headers.get('content-type'), json });
}

/** `'content-type': null` sends a body with no type, and not with that of its encoding. */
function removesType(given: HttpHeadersInit | undefined): boolean {
  if (given === undefined) return false;
  return entriesOf(given).some(([name, value]) => value === null && name.toLowerCase() === 'content-type');
}

/** A template goes into logs and spans, so it keeps no query and no user info. */
function routeOf(template: string): string {
  return /[?#@]/.test(template) ? template.replace(/[?#].*/s, '').replace(/\/\/[^/]*@/, '//') : template;
}
