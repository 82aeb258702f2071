import type { MeterProvider, Span, TracerProvider } from '@opentelemetry/api';
import { HttpClientConfigurationError, type HttpRequest, type HttpResponse } from 'nestjs-http-client-factory';

/** How an attempt ended. */
export interface SpanOutcome {
  /** As it was sent: its headers and its query hold the credentials. */
  readonly request: HttpRequest;
  /** Missing if the attempt failed. */
  readonly response: HttpResponse | undefined;
  /** What the attempt failed with. An error status is a response. */
  readonly error: unknown;
}

/** The options of `openTelemetry()`. What `filter` or `enrich` throws fails no call. */
export interface OpenTelemetryOptions {
  /** Return `false` to give an attempt no span, no trace headers and no duration. Default: all are traced. */
  filter?: ((request: HttpRequest) => boolean) | undefined;
  /** Called just before a recorded span ends. Default: none. */
  enrich?: ((span: Span, outcome: SpanOutcome) => void) | undefined;
  /** Default: the global one. */
  tracerProvider?: TracerProvider | undefined;
  /** Default: the global one. */
  meterProvider?: MeterProvider | undefined;
}

const isFunction = (value: unknown): boolean => typeof value === 'function';
const has = (method: string) => (value: unknown) => isFunction((value as Record<string, unknown> | null)?.[method]);

const CHECKS = new Map<string, readonly [what: string, accepts: (value: unknown) => boolean]>([
  ['filter', ['a function', isFunction]],
  ['enrich', ['a function', isFunction]],
  ['tracerProvider', ['a TracerProvider', has('getTracer')]],
  ['meterProvider', ['a MeterProvider', has('getMeter')]],
]);

/** Throws `HttpClientConfigurationError`. */
export function checkOptions(options: unknown): void {
  if (typeof options !== 'object' || options === null)
    throw new HttpClientConfigurationError('openTelemetry(): the options must be an object.');
  for (const [option, value] of Object.entries(options)) {
    const check = CHECKS.get(option);
    if (check !== undefined && (value === undefined || check[1](value))) continue;
    const problem = check
      ? `must be ${check[0]}`
      : `is not an option. The options are ${[...CHECKS.keys()].join(', ')}`;
    throw new HttpClientConfigurationError(`openTelemetry(): ${JSON.stringify(option)} ${problem}.`, { option });
  }
}
