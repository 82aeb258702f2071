import type { HttpRequestException } from '../errors/http-request-exception.js';
import { readCallOptions } from '../options/read-call-options.js';
import { overrides } from '../options/shape-rules.js';
import { duration, signalRule } from '../options/value-rules.js';
import type { Cancellation } from '../support/cancellation.js';
import type { Duration } from '../support/duration.js';
import { maskUrl } from '../support/redaction.js';
import { isReplayable, type Payload } from './body/payload.js';
import { readPayload } from './body/payload-bytes.js';
import { curlCommand } from './curl/curl-command.js';
import { declareFailure, type HttpRequestFailure } from './declared-failure.js';
import { type HeaderValues, HttpHeaders, type HttpHeadersInit } from './http-headers.js';
import type { RequestCall } from './request-call.js';
import {
  changeBody,
  changeHeaders,
  changeUrl,
  type FilledSlot,
  type HttpContext,
  normalizeMethod,
  type RequestParts,
} from './request-parts.js';
import type { HttpQuery } from './url/query.js';

// RFC 9110 §9.2.2, and QUERY, which is safe by its own definition.
const IDEMPOTENT_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE', 'QUERY']);

// Zero is allowed, since a handler works its timeout out from `remaining`.
const timeoutRule = duration({ zero: true });
const limitsRule = overrides({ signal: signalRule, timeout: timeoutRule });
const detachRule = overrides({ timeout: timeoutRule });

/** A copy that nobody else has seen yet. */
type Unfinished = { -readonly [Key in keyof HttpRequest]: HttpRequest[Key] };

/** What `request.with()` can change. */
export interface HttpRequestChanges {
  method?: string;
  /** Absolute, or relative to the request's URL. */
  url?: string | URL;
  /** Merged by key; `null` removes one. */
  query?: HttpQuery;
  /** Merged by name; `null` removes one. */
  headers?: HttpHeadersInit;
  /** Replaces the body; `undefined` removes it. */
  body?: unknown;
  /** Merged by key. */
  context?: HttpContext;
  /** Cancels the copy too when it fires. */
  signal?: AbortSignal;
  /** Shortens the time for the rest of the pipeline, counted from now; for a stream, until the headers. It never lengthens it. */
  timeout?: Duration | undefined;
}

/** A request on its way through the pipeline. It is immutable: `with()` makes a changed copy. */
export class HttpRequest {
  /** In upper case. */
  readonly method: string;
  readonly headers: HttpHeaders;
  /** The URL as written, such as `products/{id}`, if `params` filled it. */
  readonly template: string | undefined;
  /** 1 for the first try, then 2, 3… for retries and hedges. */
  readonly attempt: number;
  /** Whether the caller gets the response at its headers and reads the body as a stream. */
  readonly streaming: boolean;
  /** The call's `context` option. */
  readonly context: HttpContext;
  /** @internal */ readonly call: RequestCall;
  /** @internal */ readonly cancellation: Cancellation;
  /** @internal */ readonly origin: string;
  /** @internal */ readonly path: string;
  /** @internal */ readonly logicalUrl: string | undefined;
  /** @internal */ readonly payload: Payload | undefined;
  /** @internal */ readonly keyed: boolean | undefined;
  /** @internal */ readonly redirected: boolean | undefined;
  /** @internal */ readonly foreign: boolean;
  /** @internal */ readonly slots: FilledSlot | undefined;

  /** @internal */
  constructor(parts: RequestParts) {
    this.method = parts.method;
    this.headers = parts.headers;
    this.template = parts.template;
    this.attempt = parts.attempt;
    this.streaming = parts.streaming;
    this.context = parts.context;
    this.call = parts.call;
    this.cancellation = parts.cancellation;
    this.origin = parts.origin;
    this.path = parts.path;
    this.logicalUrl = parts.logicalUrl;
    this.payload = parts.payload;
    this.keyed = parts.keyed;
    this.redirected = parts.redirected;
    this.foreign = parts.foreign;
    this.slots = parts.slots;
  }

  /** The absolute URL, with its query. */
  get url(): string {
    return this.origin + this.path;
  }

  /** @internal The origin that the caller named, before discovery chose an endpoint. */
  get logicalOrigin(): string {
    return this.logicalUrl?.match(/^[^/]*\/\/[^/?]*/)?.[0] ?? this.origin;
  }

  /** The body as the caller gave it, such as the object behind JSON. `bytes()` gives what is sent. */
  get body(): unknown {
    return this.payload?.source;
  }

  /** The call's `route` option. It names the call in place of `template`. */
  get route(): string | undefined {
    return this.call.settings.route;
  }

  /** The client's name. */
  get client(): string {
    return this.call.client;
  }

  /** Fires when the call is cancelled or runs out of time. Its reason is the exception to throw. */
  get signal(): AbortSignal {
    return this.cancellation.signal;
  }

  /** Milliseconds until the nearest deadline: the call's, the attempt's or a handler's. `Infinity` if there is none. */
  get remaining(): number {
    return this.cancellation.remaining;
  }

  /** Whether a server may get this request twice: by the call's `idempotent`, or else its method and `Idempotency-Key`. */
  get idempotent(): boolean {
    const { call, method, keyed = false, headers } = this;
    return call.settings.idempotent ?? (IDEMPOTENT_METHODS.has(method) || (keyed && headers.has('idempotency-key')));
  }

  /** Whether the body can be sent again. A stream cannot, unless `bytes()` has read it. */
  get replayable(): boolean {
    return isReplayable(this.payload);
  }

  /** Whether the caller wants no 2xx body, so that the response will come with an empty one. */
  get discardBody(): boolean {
    return this.call.settings.discardBody;
  }

  /**
   * The bytes of the body exactly as they are sent, for signing. A stream that is read this way is still sent.
   * @param maxSize - The most bytes of a stream or a file to take into memory. Default: 32 MiB.
   */
  bytes(maxSize: number = 32 * 1024 * 1024): Promise<Buffer> {
    return readPayload(this, maxSize);
  }

  /** A changed copy. Throws `InvalidRequest` for a change that cannot be sent. */
  with(changes: HttpRequestChanges): HttpRequest {
    const { method, url, query, headers, context, signal, timeout } = changes;
    try {
      let request = url === undefined && query === undefined ? this : this.derive(changeUrl(this, url, query));
      if ('body' in changes) request = request.derive(changeBody(request, changes.body, headers));
      let { cancellation } = this;
      if (signal !== undefined || timeout !== undefined) {
        const limits = readCallOptions(limitsRule, { signal, timeout });
        cancellation = this.call.lifetime.narrow(cancellation, limits.signal, limits.timeout);
      }
      return request.derive({
        cancellation,
        method: method === undefined ? this.method : normalizeMethod(method),
        headers: headers === undefined ? request.headers : changeHeaders(request, headers),
        context: context === undefined ? this.context : { ...this.context, ...context },
      });
    } catch (error) {
      throw this.call.refuse(error);
    }
  }

  /**
   * A copy that belongs to no caller, for a request that is shared or sent in the background. No caller's signal or
   * deadline ends it, and shutdown waits for it once it is sent. Its own deadline is `timeout` from now, by default the client's.
   */
  detach(options: { timeout?: Duration | undefined } = {}): HttpRequest {
    try {
      const call = this.call.detach(readCallOptions(detachRule, options).timeout);
      return this.derive({ call, cancellation: call.lifetime.cancellation });
    } catch (error) {
      throw this.call.refuse(error);
    }
  }

  /** Makes an exception to throw. It names this call, and retry, the breaker and fallback treat it as the transport's own. */
  fail(failure: HttpRequestFailure): HttpRequestException {
    return declareFailure(this.call, failure);
  }

  /** @internal A copy with parts that are already valid. */
  derive(changes: Partial<RequestParts>): HttpRequest {
    return Object.assign(new HttpRequest(this), changes);
  }

  /** @internal The commonest copies have methods of their own, since `derive` is slow with its many shapes of `changes`. */
  withCancellation(cancellation: Cancellation): HttpRequest {
    const copy: Unfinished = new HttpRequest(this);
    copy.cancellation = cancellation;
    return copy;
  }

  /** @internal A copy with headers that are already valid. */
  withHeaderValues(values: HeaderValues): HttpRequest {
    const copy: Unfinished = new HttpRequest(this);
    copy.headers = HttpHeaders.of(values);
    return copy;
  }

  /** @internal A copy that is sent elsewhere, while its response keeps the URL that the caller knows. */
  routeTo(origin: string, path: string): HttpRequest {
    const copy: Unfinished = new HttpRequest(this);
    copy.origin = origin;
    copy.path = path;
    copy.logicalUrl ??= this.url;
    return copy;
  }

  /**
   * A curl command for this request, on one line, for a POSIX shell such as sh, bash or zsh. Secrets are masked as `***`.
   * A body that is not in memory is read from a file.
   */
  toCurl(): string {
    return curlCommand(this);
  }

  /** A summary that is safe to log: no header values, query values or body. */
  toJSON(): Record<string, unknown> {
    const { client, method, template, route, attempt } = this;
    const headers = Object.keys(this.headers.values);
    return {
      client,
      method,
      url: maskUrl(this.url),
      template,
      ...(route !== undefined && { route }),
      attempt,
      headers,
    };
  }

  /** @internal For the package's other entry points, which cannot import a feature's slot. */
  [Symbol.for('nestjs-http-client-factory.setSlot')](key: symbol, value: unknown): void {
    this.call.setSlot(key, value);
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): unknown {
    return this.toJSON();
  }
}
