import type { Attributes } from '@opentelemetry/api';
import { HttpRequestException, type HttpRequest, type HttpResponse } from 'nestjs-http-client-factory';

/** The name of the tracer and of the meter. */
export const SCOPE = 'nestjs-http-client-factory';
export const CLIENT_NAME = 'http.client.name';

const STANDARD_METHODS = 'CONNECT,DELETE,GET,HEAD,OPTIONS,PATCH,POST,PUT,QUERY,TRACE';
const LONGEST_URL = 2048;
// A request's URL has been normalized, and has no user info.
const ADDRESS = /^(https?)[^:]*:\/\/(?:\[([^\]]*)\]|([^:/?]*))(?::(\d+))?/;

/** The methods that keep their name. Any other is `_OTHER`, which bounds the number of time series. */
export function knownMethods(): ReadonlySet<string> {
  const listed = process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS?.trim() ?? '';
  return new Set((listed === '' ? STANDARD_METHODS : listed).split(',').map((method) => method.trim().toUpperCase()));
}

/** The request attributes that a span and the duration histogram share. */
export function requestAttributes(request: HttpRequest, methodIsKnown: boolean): Attributes {
  const [, scheme, ipv6, host, port] = ADDRESS.exec(request.url) ?? [];
  return {
    [CLIENT_NAME]: request.client,
    'http.request.method': methodIsKnown ? request.method : '_OTHER',
    'server.address': ipv6 ?? host,
    'server.port': Number(port ?? (scheme === 'https' ? 443 : 80)),
    ...(request.template !== undefined && { 'url.template': request.template }),
  };
}

/** Redacts every query value. The semantic conventions list only a few keys, but any value may be an API key. */
export function redactUrl(url: string): string {
  const start = url.indexOf('?') + 1;
  if (start === 0) return url.slice(0, LONGEST_URL);
  const pairs = url
    .slice(start)
    .split('&')
    .map((pair) => (pair === '' ? '' : `${pair.slice(0, pair.indexOf('=') + 1)}REDACTED`));
  return (url.slice(0, start) + pairs.join('&')).slice(0, LONGEST_URL);
}

export function responseAttributes({ status }: HttpResponse): Attributes {
  return { 'http.response.status_code': status, ...(status >= 400 && { 'error.type': String(status) }) };
}

/** A cancellation is no error: the caller gave up, or another hedge won. */
export function failureAttributes(error: unknown): Attributes {
  if (!(error instanceof HttpRequestException)) {
    const name = (error as { name?: unknown } | null | undefined)?.name;
    return { 'error.type': typeof name === 'string' && /^\w{1,64}$/.test(name) ? name : '_OTHER' };
  }
  return {
    ...(error.status !== undefined && { 'http.response.status_code': error.status }),
    ...(error.code !== 'Canceled' && { 'error.type': error.code }),
  };
}
