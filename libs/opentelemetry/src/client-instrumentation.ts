import {
  type Attributes,
  context,
  diag,
  type MeterProvider,
  metrics,
  SpanKind,
  SpanStatusCode,
  trace,
  type Tracer,
  type TracerProvider,
} from '@opentelemetry/api';
import {
  type HttpAttemptInfo,
  type HttpClientEvent,
  type HttpInstrumentation,
  type HttpNext,
  type HttpObservedClient,
  type HttpRequest,
  HttpRequestException,
  type HttpResponse,
} from 'nestjs-http-client-factory';
import {
  type Address,
  addressOf,
  failureAttributes,
  knownMethods,
  OTHER,
  requestAttributes,
  responseAttributes,
  SCOPE,
} from './attributes.js';
import { Meters } from './meters.js';
import type { SpanOutcome, OpenTelemetryOptions } from './options.js';
import { activeBaggage, parentOf, sendSuppressed, withTraceHeaders } from './trace-context.js';

/** The spans and measurements of one client. */
export class ClientInstrumentation implements HttpInstrumentation {
  private readonly methods = knownMethods();
  private joined: { provider: MeterProvider; meters: Meters } | undefined = undefined;
  private tracing: { provider: TracerProvider; tracer: Tracer } | undefined = undefined;

  constructor(
    private readonly client: HttpObservedClient,
    private readonly options: OpenTelemetryOptions,
  ) {
    this.meters();
  }

  handle(request: HttpRequest, next: HttpNext, attempt: HttpAttemptInfo): Promise<HttpResponse> {
    const address = addressOf(attempt.service ?? request.url);
    const wanted = safely('"filter"', () => this.options.filter?.(request)) !== false;
    return wanted ? this.traced(request, next, attempt, address) : this.untraced(request, next, address);
  }

  onEvent(event: HttpClientEvent): void {
    this.meters().count(event);
  }

  baggage(): string {
    return safely('a propagator', activeBaggage) ?? '';
  }

  close(): void {
    this.joined?.meters.remove(this.client);
    this.joined = undefined;
  }

  private async untraced(request: HttpRequest, next: HttpNext, address: Address): Promise<HttpResponse> {
    const server = this.meters().seriesOf(this.client.name).server(address);
    server.active++;
    try {
      return await sendSuppressed(request, next, context.active());
    } finally {
      server.active--;
    }
  }

  private async traced(
    request: HttpRequest,
    next: HttpNext,
    attempt: HttpAttemptInfo,
    address: Address,
  ): Promise<HttpResponse> {
    const known = this.methods.has(request.method);
    const template = request.route ?? request.template;
    const operation = { method: known ? request.method : OTHER, template };
    const attributes = requestAttributes(request, attempt, operation, address);
    const name = (known ? request.method : 'HTTP') + (template === undefined ? '' : ` ${template}`);
    const parent = parentOf(request);
    const meters = this.meters();
    const series = meters.seriesOf(this.client.name);
    const server = series.server(address);
    const span = this.tracer().startSpan(name, { kind: SpanKind.CLIENT, attributes }, parent);
    const inside = trace.setSpan(parent, span);
    const sent =
      (attempt.foreign ? undefined : safely('a propagator', () => withTraceHeaders(request, inside))) ?? request;
    const startedAt = performance.now();

    const finish = (result: Attributes, outcome: SpanOutcome): void => {
      server.active--;
      const seconds = (performance.now() - startedAt) / 1000;
      meters.duration.record(seconds, series.duration(server, operation, result), inside);
      span.setAttributes(result);
      // Only the library's own messages are known to hold no secret.
      const message = outcome.error instanceof HttpRequestException ? outcome.error.message : undefined;
      if ('error.type' in result) span.setStatus({ code: SpanStatusCode.ERROR, message });
      if (span.isRecording()) safely('"enrich"', () => this.options.enrich?.(span, outcome));
      span.end();
    };

    let response: HttpResponse;
    server.active++;
    try {
      response = await sendSuppressed(sent, next, inside);
    } catch (error) {
      finish(failureAttributes(error), { request: sent, response: undefined, error });
      throw error;
    }
    finish(responseAttributes(response), { request: sent, response, error: undefined });
    return response;
  }

  /** The global provider can be replaced, and its tracer with it. */
  private tracer(): Tracer {
    const provider = this.options.tracerProvider ?? trace.getTracerProvider();
    if (this.tracing?.provider !== provider) this.tracing = { provider, tracer: provider.getTracer(SCOPE) };
    return this.tracing.tracer;
  }

  /** Looks the provider up at each use, since a meter obtained before the SDK started never records anything. */
  private meters(): Meters {
    const provider = this.options.meterProvider ?? metrics.getMeterProvider();
    if (this.joined?.provider !== provider) {
      this.close();
      this.joined = { provider, meters: Meters.of(provider) };
      this.joined.meters.add(this.client);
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
