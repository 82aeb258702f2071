/** @internal */
export type { AdapterHooks, TransportVariant } from './call/adapter-hooks.js';
export { InboundContext, type InboundContextInit } from './call/inbound-context.js';
export type { RejectionEvent } from './call/rejection.js';
export * from './client/api/public.js';
export type { CallOptions, JsonCallOptions, SendOptions, StreamOptions } from './client/call-options.js';
export type { HttpClientOptions } from './client/client-options.js';
export type { DownloadOptions, DownloadResult, ResumeOptions } from './client/download/download-options.js';
export type { HttpFetch } from './client/fetch/fetch.js';
export type { HttpHandlerOption, PrimaryHandlerOption } from './client/handler-options.js';
export { HttpClient } from './client/http-client.js';
export type { NextPage, PaginateOptions, PagingOptions } from './client/pages/paginate-options.js';
export * from './configuration/public.js';
export { HttpClientConfigurationError } from './errors/configuration-error.js';
export {
  HttpCanceledException,
  HttpContentException,
  HttpIOException,
  HttpProtocolException,
  HttpRejectedException,
  HttpTimeoutException,
  type ResponseHeaders,
  type SchemaIssue,
} from './errors/failure-exceptions.js';
export { FileSystemError, FileSystemException } from './errors/file-system-exception.js';
export { HttpRequestError } from './errors/http-request-error.js';
export { type HttpFailureInit, HttpRequestException } from './errors/http-request-exception.js';
export type { ProblemDetails, ProblemsOptions } from './errors/problem-details.js';
export type { HttpTimings } from './errors/timings.js';
export { type HttpResult, toResult } from './errors/to-result.js';
export type { ApiKeyOptions, AuthOptions, BasicAuthOptions } from './features/auth/auth-options.js';
export type { BearerToken, BearerTokenContext, BearerTokenProvider } from './features/auth/bearer-provider.js';
export type { RefreshTokenStore, TokenExchangeOptions } from './features/auth/grant-options.js';
export type { OAuth2Options } from './features/auth/oauth2-options.js';
export type { CacheStats } from './features/cache/cache.js';
export type { CacheOptions, HttpCacheMode, HttpCacheStore } from './features/cache/cache-options.js';
export type { CoalesceOptions, CoalesceStats } from './features/coalescing/coalescing.js';
export type { CookiesOptions, HttpCookieJar } from './features/cookies/cookies.js';
export * from './features/discovery/public.js';
export type { PropagateDeadlineOptions, PropagateOptions } from './features/propagation/propagate-options.js';
export type { RedirectsOptions } from './features/redirects/redirects.js';
export * from './features/resilience/public.js';
export { type FileBody, fileBody } from './message/body/file-body.js';
export type { HttpSerializer, TransferProgress } from './message/body/payload.js';
export type { HttpCacheStatus } from './message/cache-status.js';
export type { HttpRequestFailure } from './message/declared-failure.js';
export type { HttpHandler, HttpHandlerFn, HttpNext } from './message/http-handler.js';
export { HttpHeaders, type HttpHeadersInit } from './message/http-headers.js';
export { HttpRequest, type HttpRequestChanges } from './message/http-request.js';
export { HttpResponseException, type HttpResponseExceptionInit } from './message/http-response-exception.js';
export { HttpResponse, type HttpResponseChanges, type HttpResponseInit } from './message/http-response.js';
export type { HttpContext } from './message/request-parts.js';
export type { SchemaResult, StandardSchema } from './message/standard-schema.js';
export type { EventStreamOptions, ServerSentEvent } from './message/streams/event-stream.js';
export type { JsonLinesOptions } from './message/streams/json-lines.js';
export type { HttpQuery, QueryValue } from './message/url/query.js';
export type { QueryFormat } from './message/url/query-format.js';
export type { PathParams } from './message/url/url-template.js';
export * from './nest/edge/public.js';
export * from './nest/health/public.js';
export * from './nest/public.js';
export type { HttpClientStats } from './observability/client-stats.js';
export type { CallEndEvent, HttpClientEvent, HttpClientEventListener } from './observability/events.js';
export type { LoggingOptions } from './observability/logging/logging-options.js';
export type {
  HttpAttemptInfo,
  HttpInstrumentation,
  HttpObservedClient,
  HttpTelemetry,
} from './observability/telemetry.js';
export type { HttpOriginConnections } from './transport/connection.js';
export type { Duration } from './support/duration.js';
export type { FieldsObject } from './support/records.js';
export type { BlockPrivateAddressesOptions } from './transport/connect/address-guard.js';
export type { TlsOptions } from './transport/connect/tls-context.js';
export type { ConnectionsOptions } from './transport/connections-options.js';
export type { PrimaryHandler, PrimaryHandlerFactory } from './transport/custom-handler.js';
export type { RotationEvent } from './transport/pool/rotation.js';
