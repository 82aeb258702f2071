import type { Call } from '../call/call.js';
import { InvalidInput } from '../errors/invalid-input.js';
import type { Cancellation } from '../support/cancellation.js';
import { maskUrl } from '../support/redaction.js';
import { encodeBody, isReplayable, type Payload } from './body/payload.js';
import { readPayload } from './body/payload-bytes.js';
import { mergeHeaders, TOKEN } from './header-merge.js';
import type { HttpHeaders, HttpHeadersInit } from './http-headers.js';
import { type HttpQuery, joinQuery, mergeQuery, splitQuery } from './url/query.js';
import { resolveReference } from './url/url.js';

/** Values that a caller hands to handlers. They are never sent. */
export type HttpContext = Readonly<Record<string | symbol, unknown>>;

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
}

/** @internal */
export interface RequestParts {
  readonly call: Call;
  readonly cancellation: Cancellation;
  readonly method: string;
  readonly origin: string;
  /** The path and the query. */
  readonly path: string;
  /** The URL before discovery or a key in the query changed it; `undefined` if neither did. */
  readonly logicalUrl: string | undefined;
  readonly headers: HttpHeaders;
  readonly payload: Payload | undefined;
  readonly template: string | undefined;
  readonly attempt: number;
  readonly streaming: boolean;
  readonly context: HttpContext;
  /** A redirect led to an origin that the client does not know: it gets no credentials and no added header. */
  readonly foreign: boolean;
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
  /** @internal */ readonly call: Call;
  /** @internal */ readonly cancellation: Cancellation;
  /** @internal */ readonly origin: string;
  /** @internal */ readonly path: string;
  /** @internal */ readonly logicalUrl: string | undefined;
  /** @internal */ readonly payload: Payload | undefined;
  /** @internal */ readonly foreign: boolean;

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
    this.foreign = parts.foreign;
  }

  /** The absolute URL, with its query. */
  get url(): string {
    return this.origin + this.path;
  }

  /** The body as the caller gave it, such as the object behind JSON. `bytes()` gives what is sent. */
  get body(): unknown {
    return this.payload?.source;
  }

  /** The client's name. */
  get client(): string {
    return this.call.settings.client;
  }

  /** Fires when the call is cancelled or runs out of time. Its reason is the exception to throw. */
  get signal(): AbortSignal {
    return this.cancellation.signal;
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
    try {
      let request = changes.url === undefined && changes.query === undefined ? this : withUrl(this, changes);
      if ('body' in changes) request = withBody(request, changes.body);
      let { cancellation } = this;
      if (changes.signal !== undefined) this.call.watch(changes.signal, (cancellation = cancellation.child()));
      return request.derive({
        cancellation,
        method: changes.method === undefined ? this.method : normalizeMethod(changes.method),
        headers: changes.headers === undefined ? request.headers : mergeHeaders(request.headers, changes.headers),
        context: changes.context === undefined ? this.context : { ...this.context, ...changes.context },
      });
    } catch (error) {
      throw this.call.refuse(error);
    }
  }

  /** @internal A copy with parts that are already valid. */
  derive(changes: Partial<RequestParts>): HttpRequest {
    return (this.call.latest = Object.assign(new HttpRequest(this), changes));
  }

  /** @internal A copy that is sent elsewhere, while its response keeps the URL that the caller knows. */
  routeTo(origin: string, path: string): HttpRequest {
    return this.derive({ origin, path, logicalUrl: this.logicalUrl ?? this.url });
  }

  /** A summary that is safe to log: no header values, query values or body. */
  toJSON(): Record<string, unknown> {
    const { client, method, template, attempt } = this;
    return { client, method, url: maskUrl(this.url), template, attempt, headers: Object.keys(this.headers.values) };
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): unknown {
    return this.toJSON();
  }
}

export function normalizeMethod(method: unknown): string {
  const name = typeof method === 'string' && TOKEN.test(method) ? method.toUpperCase() : undefined;
  if (name === undefined || name === 'CONNECT')
    throw new InvalidInput('"method" must be an HTTP method other than CONNECT');
  return name;
}

/** Headers that describe `payload`, unless the caller has named a type. */
export function withContentType(headers: HttpHeaders, payload: Payload | undefined): HttpHeaders {
  if (payload === undefined) return headers;
  const given = headers.values['content-type'];
  if (given === undefined) return mergeHeaders(headers, { 'content-type': payload.contentType });
  // A multipart type that is set by hand cannot know the boundary, and no server reads the body without it.
  const [, boundary] = payload.contentType.startsWith('multipart/') ? payload.contentType.split('; ') : [];
  if (boundary === undefined || typeof given !== 'string' || !/^\s*multipart\//i.test(given)) return headers;
  return mergeHeaders(headers, { 'content-type': `${given.replace(/;\s*boundary=[^;]*/i, '')}; ${boundary}` });
}

function withUrl(request: HttpRequest, { url, query }: HttpRequestChanges): HttpRequest {
  const target =
    url === undefined ? { origin: request.origin, path: request.path } : resolveReference(String(url), request.url);
  const [path, written] = splitQuery(target.path);
  return request.derive({
    origin: target.origin,
    path: query === undefined ? target.path : joinQuery(path, mergeQuery(written, query)),
    logicalUrl: url === undefined ? request.logicalUrl : undefined,
    headers: mergeHeaders(request.headers, { authorization: target.authorization }),
  });
}

function withBody(request: HttpRequest, body: unknown): HttpRequest {
  const inferred = request.headers.get('content-type') === request.payload?.contentType;
  // Text or bytes in place of JSON are most likely that JSON again, rewritten or compressed.
  const keepsType = body !== undefined && (!inferred || typeof body === 'string' || ArrayBuffer.isView(body));
  const headers = mergeHeaders(request.headers, {
    'content-length': null,
    'content-type': keepsType ? undefined : null,
  });
  const payload = encodeBody(body, {
    serializer: request.call.settings.serializer,
    contentType: undefined,
    json: false,
  });
  if (!isReplayable(payload)) (request.call.sources ??= []).push(body);
  return request.derive({ payload, headers: withContentType(headers, payload) });
}
