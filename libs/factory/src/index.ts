export type { CallOptions, JsonCallOptions, SendOptions, StreamOptions } from './client/call-options.js';
export type { HttpClientEventListener, HttpClientOptions } from './client/client-options.js';
export type { HttpClientStats } from './observability/client-stats.js';
export type { HttpHandlerOption, PrimaryHandlerOption } from './client/handler-options.js';
export { HttpClient } from './client/http-client.js';
export * from './configuration/public.js';
export * from './client/public.js';
export * from './features/discovery/public.js';
export { HttpClientConfigurationError } from './errors/configuration-error.js';
export {
  HttpCanceledException,
  HttpContentException,
  HttpIOException,
  HttpProtocolException,
  HttpRejectedException,
  HttpTimeoutException,
  type SchemaIssue,
} from './errors/failure-exceptions.js';
export { FileSystemError, FileSystemException } from './errors/file-system-exception.js';
export { HttpHeaders, type HttpHeadersInit } from './message/http-headers.js';
export { HttpRequestError } from './errors/http-request-error.js';
export { type HttpFailureInit, HttpRequestException } from './errors/http-request-exception.js';
export { HttpResponseException, type HttpResponseExceptionInit } from './message/http-response-exception.js';
export type { ProblemDetails } from './errors/problem-details.js';
export { type HttpResult, toResult } from './errors/to-result.js';
export * from './features/auth/public.js';
export type { RedirectsOptions } from './features/redirects/redirects.js';
export type { HttpHandler, HttpHandlerFn, HttpNext } from './message/http-handler.js';
export { type HttpContext, HttpRequest, type HttpRequestChanges } from './message/http-request.js';
export { HttpResponse, type HttpResponseInit } from './message/http-response.js';
export type { HttpSerializer } from './message/body/payload.js';
export type { TransferProgress } from './message/body/progress.js';
export type { HttpQuery, QueryValue } from './message/url/query.js';
export type { SchemaResult, StandardSchema } from './message/standard-schema.js';
export type { PathParams } from './message/url/url-template.js';
export * from './client/api/public.js';
export * from './nest/edge/public.js';
export * from './nest/health/public.js';
export * from './nest/public.js';
export * from './features/resilience/public.js';
export type { Duration } from './support/duration.js';
export type { CallEndEvent, HttpClientEvent, RejectionEvent, RotationEvent } from './observability/events.js';
export type { BlockPrivateAddressesOptions } from './transport/connect/address-guard.js';
export type { ConnectionsOptions } from './transport/connections-options.js';
export type { PrimaryHandler, PrimaryHandlerFactory } from './transport/custom-handler.js';
export type { TlsOptions } from './transport/connect/tls-context.js';
