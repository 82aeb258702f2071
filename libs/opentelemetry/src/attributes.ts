import type { Attributes } from '@opentelemetry/api';
import {
  type HttpAttemptInfo,
  type HttpRequest,
  HttpRequestException,
  type HttpResponse,
} from 'nestjs-http-client-factory';

/** The name of the tracer and of the meter. */
export const SCOPE = 'nestjs-http-client-factory';
export const CLIENT_NAME = 'http.client.name';
/** Stands for every value that an attribute cannot list. */
export const OTHER = '_OTHER';

const STANDARD_METHODS = 'CONNECT,DELETE,GET,HEAD,OPTIONS,PATCH,POST,PUT,QUERY,TRACE';
const LONGEST_URL = 2048;
// A request's URL has been normalized, and has no user info.
const ADDRESS = /^(https?)[^:]*:\/\/(?:\[([^\]]*)\]|([^:/?]*))(?::(\d+))?/;

/** The methods that keep their name. Any other is `_OTHER`, which bounds the number of time series. */
export function knownMethods(): ReadonlySet<string> {
  const listed = process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS?.trim() ?? '';
  return new Set((listed === '' ? STANDARD_METHODS : listed).split(',').map((method) => method.trim().toUpperCase()));
}

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** The host and port of a URL or an origin. With no port, that of the first scheme: 443 for `https+http://catalog`. */
export function addressOf(url: string): Address {
  const [, scheme, ipv6, host = '', port] = ADDRESS.exec(url) ?? [];
  return { host: ipv6 ?? host, port: Number(port ?? (scheme === 'https' ? 443 : 80)) };
}

export function serverAttributes({ host, port }: Address): Attributes {
  return { 'server.address': host, 'server.port': port };
}

/** What the conventions call a request: its method or `_OTHER`, and its URL's template. */
export interface Operation {
  readonly method: string;
  readonly template: string | undefined;
}

/** The attributes that a span starts with. They are assigned one by one, which takes a fraction of the time of spreads. */
export function requestAttributes(
  request: HttpRequest,
  { service, resendCount }: HttpAttemptInfo,
  { method, template }: Operation,
  server: Address,
): Attributes {
  const { url } = request;
  const attributes: Attributes = {
    [CLIENT_NAME]: request.client,
    'http.request.method': method,
    'server.address': server.host,
    'server.port': server.port,
    'url.full': redactUrl(url),
  };
  if (template !== undefined) attributes['url.template'] = template;
  if (service !== undefined) {
    const peer = addressOf(url);
    attributes['network.peer.address'] = peer.host;
    attributes['network.peer.port'] = peer.port;
  }
  if (method === OTHER) attributes['http.request.method_original'] = request.method;
  if (resendCount > 0) attributes['http.request.resend_count'] = resendCount;
  return attributes;
}

/** Redacts every query value. The semantic conventions list only a few keys, but any value may be an API key. */
function redactUrl(url: string): string {
  const start = url.indexOf('?') + 1;
  if (start === 0) return url.slice(0, LONGEST_URL);
  const pairs = url
    .slice(start)
    .split('&')
    .map((pair) => (pair === '' ? '' : `${pair.slice(0, pair.indexOf('=') + 1)}REDACTED`));
  return (url.slice(0, start) + pairs.join('&')).slice(0, LONGEST_URL);
}

export function responseAttributes({ status }: HttpResponse): Attributes {
  if (status < 400) return { 'http.response.status_code': status };
  return { 'http.response.status_code': status, 'error.type': String(status) };
}

/** A cancellation is no error: the caller gave up, or another hedge won. */
export function failureAttributes(error: unknown): Attributes {
  if (!(error instanceof HttpRequestException)) {
    const name = (error as { name?: unknown } | null | undefined)?.name;
    return { 'error.type': typeof name === 'string' && /^\w{1,64}$/.test(name) ? name : OTHER };
  }
  return {
    ...(error.status !== undefined && { 'http.response.status_code': error.status }),
    ...(error.code !== 'Canceled' && { 'error.type': error.code }),
  };
}
