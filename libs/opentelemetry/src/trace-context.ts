import {
  type Context,
  context,
  createContextKey,
  isSpanContextValid,
  propagation,
  ROOT_CONTEXT,
  trace,
} from '@opentelemetry/api';
import type { HttpNext, HttpRequest, HttpResponse } from 'nestjs-http-client-factory';

// The key behind `suppressTracing` of @opentelemetry/core. A key is a global symbol, so that package is not needed.
const SUPPRESS_TRACING = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/** A context with tracing suppressed. It wraps the original, since `setValue` would copy that for each request. */
class SuppressedContext implements Context {
  private suppressed = true;

  constructor(private inner: Context) {}

  getValue(key: symbol): unknown {
    return this.suppressed && key === SUPPRESS_TRACING ? true : this.inner.getValue(key);
  }

  setValue(key: symbol, value: unknown): Context {
    return this.snapshot().setValue(key, value);
  }

  deleteValue(key: symbol): Context {
    return this.snapshot().deleteValue(key);
  }

  /** From now on, code that runs in this context sees `other`. */
  switchTo(other: Context): void {
    this.inner = other;
    this.suppressed = false;
  }

  private snapshot(): Context {
    return this.suppressed ? this.inner.setValue(SUPPRESS_TRACING, true) : this.inner;
  }
}

/**
 * Sends in a context in which undici's own instrumentation makes no second span and adds no second `traceparent`.
 * The caller must await the promise and not return it, so that the steps outside go on in their own context.
 */
export function sendSuppressed(request: HttpRequest, next: HttpNext, inside: Context): Promise<HttpResponse> {
  const suppressed = new SuppressedContext(inside);
  const sending = context.with(suppressed, next, undefined, request);
  if (!request.streaming) return sending;
  // A stream's listeners run in the context that sent the request, so switch that to the caller's at the headers.
  const callers = context.active();
  return sending.then((response) => {
    suppressed.switchTo(callers);
    return response;
  });
}

/** The active span's context. With no span, continues the trace in the request's headers, as `propagate` sets them. */
export function parentOf(request: HttpRequest): Context {
  const active = context.active();
  const span = trace.getSpanContext(active);
  if (span !== undefined && isSpanContextValid(span)) return active;
  const carried = trace.getSpan(propagation.extract(active, Object.fromEntries(request.headers)));
  return carried === undefined ? active : trace.setSpan(active, carried);
}

/** The headers that carry the active baggage, as one string. They leave out the trace, which is new for each call. */
export function activeBaggage(): string {
  const baggage = propagation.getBaggage(context.active());
  if (baggage === undefined) return '';
  const headers = {};
  propagation.inject(propagation.setBaggage(ROOT_CONTEXT, baggage), headers);
  return Object.entries(headers).join('\n');
}

/** The request with the context's trace headers in place of any that it had. */
export function withTraceHeaders(request: HttpRequest, traced: Context): HttpRequest {
  const headers: Record<string, string | null> = {};
  propagation.inject(traced, headers);
  // Remove a `tracestate` that belongs to another trace.
  if ('traceparent' in headers && request.headers.has('tracestate')) headers.tracestate ??= null;
  return request.with({ headers });
}
