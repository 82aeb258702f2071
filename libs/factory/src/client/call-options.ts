import type { ProblemsOptions } from '../errors/problem-details.js';
import type { HttpCacheMode } from '../features/cache/cache-options.js';
import type { CookiesOptions } from '../features/cookies/cookies.js';
import type { CallResilienceOptions } from '../features/resilience/resilience-options.js';
import type { TransferProgress } from '../message/body/payload.js';
import type { HttpHeadersInit } from '../message/http-headers.js';
import type { HttpContext } from '../message/request-parts.js';
import type { StandardSchema } from '../message/standard-schema.js';
import type { HttpQuery } from '../message/url/query.js';
import type { QueryFormat } from '../message/url/query-format.js';
import type { PathParams } from '../message/url/url-template.js';
import type { Duration } from '../support/duration.js';

/** Options for one call, or for every call of a view. What is left out comes from the client. */
export interface CallOptions {
  /** Fills `{id}` in the URL with one escaped segment, and `{+path}` with several. */
  params?: PathParams | undefined;
  /** Names the call in logs, events, spans, metrics and route-wise policies, as a template does. Keep ids out of it. Default: none. */
  route?: string | undefined;
  /** Merged by key over the client's. */
  query?: HttpQuery | undefined;
  /** How `query` is written, and an object under a form's content type. Default: the client's. */
  queryFormat?: QueryFormat | undefined;
  /** Merged by name over the client's; `null` removes one. */
  headers?: HttpHeadersInit | undefined;
  /** The whole call, body included; for a stream, until the headers. */
  timeout?: Duration | undefined;
  /** The longest that a streamed body may make no progress. */
  readTimeout?: Duration | undefined;
  /** Cancels the call, and a stream that it opened. */
  signal?: AbortSignal | undefined;
  /** Whether a server may get this request twice. Default: by its method and its `Idempotency-Key`. */
  idempotent?: boolean | undefined;
  /** Sends an `Idempotency-Key`, the same on every attempt, which allows retries. `true` makes one up. */
  idempotencyKey?: boolean | string | undefined;
  /** Which statuses do not throw. */
  validateStatus?: ((status: number) => boolean) | undefined;
  /** The most bytes of a buffered body, after decompression. */
  maxResponseSize?: number | undefined;
  /** `false` does not ask for compression, and gives the body as it arrives. */
  decompress?: false | undefined;
  /** Reads a 2xx body to its end without keeping it. Default: false. */
  discardBody?: boolean | undefined;
  /** How the filter answers if this call's failure is not caught. Merged over the client's. */
  problems?: ProblemsOptions | undefined;
  /** Changes retry and the attempt timeout for this call; `false` turns both off. */
  resilience?: CallResilienceOptions | false | undefined;
  /** Values for handlers, as `request.context`. They are never sent. */
  context?: HttpContext | undefined;
  /** `false` sends the call without the client's `auth`. */
  auth?: false | undefined;
  /** A jar in place of the client's, or `false` for none. */
  cookies?: CookiesOptions | false | undefined;
  /** `false` treats a 3xx as a status like any other. */
  redirects?: false | undefined;
  /** How the call uses the client's cache, if it has one; `false` for not at all. A write always invalidates. Default: `'default'`. */
  cache?: HttpCacheMode | false | undefined;
  /** `false` sends the call's own request, even if an identical one is in flight. */
  coalesce?: false | undefined;
  /** Called as the body is handed to the connection. It starts from zero on each attempt. */
  onUploadProgress?: ((progress: TransferProgress) => void) | undefined;
}

/** Options of the methods that give parsed JSON. */
export interface JsonCallOptions<T = unknown> extends CallOptions {
  /** Validates the body and gives its type. A body that fails is `InvalidContent`. */
  schema?: StandardSchema<unknown, T> | undefined;
}

/** Options of `stream()`. */
export interface StreamOptions extends CallOptions {
  /** Default: `GET`. */
  method?: string | undefined;
  body?: unknown;
}

/** What `send()` sends. */
export interface SendOptions extends StreamOptions {
  url: string | URL;
}
