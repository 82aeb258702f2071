import { type Context, context, createContextKey, isSpanContextValid, propagation, trace } from '@opentelemetry/api';
import type { HttpRequest } from 'nestjs-http-client-factory';

// The key behind `suppressTracing` of @opentelemetry/core. A key is a global symbol, so that package is not needed.
const SUPPRESS_TRACING = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/** A context in which undici's own instrumentation makes no second span and adds no second `traceparent`. */
export function suppressed(active: Context): Context {
  return active.setValue(SUPPRESS_TRACING, true);
}

/** The active span's context. With none, a trace that the request's headers carry, as `propagate` sets them, goes on. */
export function parentOf(request: HttpRequest): Context {
  const active = context.active();
  const span = trace.getSpanContext(active);
  if (span !== undefined && isSpanContextValid(span)) return active;
  const carried = trace.getSpan(propagation.extract(active, Object.fromEntries(request.headers)));
  return carried === undefined ? active : trace.setSpan(active, carried);
}

/** The request with the context's trace headers in place of any that it had. */
export function withTraceHeaders(request: HttpRequest, traced: Context): HttpRequest {
  const headers: Record<string, string | null> = {};
  propagation.inject(traced, headers);
  // The state of some other trace must not travel with this one.
  if ('traceparent' in headers) headers.tracestate ??= null;
  return request.with({ headers });
}
