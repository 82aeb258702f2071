import {
  type Attributes,
  context,
  diag,
  type MeterProvider,
  metrics,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import {
  type HttpAttemptInfo,
  type HttpClientEvent,
  type HttpInstrumentation,
  type HttpNext,
  type HttpRequest,
  HttpRequestException,
  type HttpResponse,
} from 'nestjs-http-client-factory';
import {
  failureAttributes,
  knownMethods,
  redactUrl,
  requestAttributes,
  responseAttributes,
  SCOPE,
} from './attributes.js';
import { Meters, type WatchedClient } from './meters.js';
import type { SpanOutcome, OpenTelemetryOptions } from './options.js';
import { parentOf, sendSuppressed, withTraceHeaders } from './trace-context.js';

/** The spans and measurements of one client. */
export class ClientInstrumentation implements HttpInstrumentation {
  private readonly methods = knownMethods();
  private joined: { provider: MeterProvider; meters: Meters } | undefined = undefined;

  constructor(
    private readonly client: WatchedClient,
    private readonly options: OpenTelemetryOptions,
  ) {
    this.meters();
  }

  handle(request: HttpRequest, next: HttpNext, attempt: HttpAttemptInfo): Promise<HttpResponse> {
    if (safely('"filter"', () => this.options.filter?.(request)) !== false) return this.traced(request, next, attempt);
    return sendSuppressed(request, next, context.active());
  }

  onEvent(event: HttpClientEvent): void {
    this.meters().count(event);
  }

  close(): void {
    this.joined?.meters.clients.delete(this.client);
    this.joined = undefined;
  }

  private async traced(request: HttpRequest, next: HttpNext, attempt: HttpAttemptInfo): Promise<HttpResponse> {
    const { method, template } = request;
    const known = this.methods.has(method);
    const common = requestAttributes(request, known);
    const attributes = {
      ...common,
      'url.full': redactUrl(request.url),
      ...(!known && { 'http.request.method_original': method }),
      ...(attempt.resendCount > 0 && { 'http.request.resend_count': attempt.resendCount }),
    };
    const name = (known ? method : 'HTTP') + (template === undefined ? '' : ` ${template}`);
    const parent = parentOf(request);
    const { duration } = this.meters();
    const tracer = (this.options.tracerProvider ?? trace).getTracer(SCOPE);
    const span = tracer.startSpan(name, { kind: SpanKind.CLIENT, attributes }, parent);
    const inside = trace.setSpan(parent, span);
    const sent =
      (attempt.foreign ? undefined : safely('a propagator', () => withTraceHeaders(request, inside))) ?? request;
    const startedAt = performance.now();

    const finish = (result: Attributes, outcome: SpanOutcome): void => {
      duration.record((performance.now() - startedAt) / 1000, { ...common, ...result }, inside);
      span.setAttributes(result);
      // Only the library's own messages are known to hold no secret.
      const message = outcome.error instanceof HttpRequestException ? outcome.error.message : undefined;
      if ('error.type' in result) span.setStatus({ code: SpanStatusCode.ERROR, message });
      if (span.isRecording()) safely('"enrich"', () => this.options.enrich?.(span, outcome));
      span.end();
    };

    let response: HttpResponse;
    try {
      response = await sendSuppressed(sent, next, inside);
    } catch (error) {
      finish(failureAttributes(error), { request: sent, response: undefined, error });
      throw error;
    }
    finish(responseAttributes(response), { request: sent, response, error: undefined });
    return response;
  }

  /** Looks the provider up at each use, since a meter obtained before the SDK started never records anything. */
  private meters(): Meters {
    const provider = this.options.meterProvider ?? metrics.getMeterProvider();
    if (this.joined?.provider !== provider) {
      this.close();
      this.joined = { provider, meters: Meters.of(provider) };
      this.joined.meters.clients.add(this.client);
    }
    return this.joined.meters;
  }
}

/** Runs user code and reports a failure. The error is left out, since it may quote the request's credentials. */
function safely<T>(what: string, run: () => T): T | undefined {
  const report = (): void => diag.error(`${SCOPE}: ${what} failed; the call goes on without it`);
  try {
    const result = run();
    void (result as Partial<Promise<unknown>> | undefined)?.catch?.(report);
    return result;
  } catch {
    report();
    return undefined;
  }
}
