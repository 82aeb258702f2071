import type { HttpTelemetry } from 'nestjs-http-client-factory';
import { ClientInstrumentation } from './client-instrumentation.js';
import { checkOptions, type OpenTelemetryOptions } from './options.js';

/**
 * A value for a client's `telemetry` option: one CLIENT span for each attempt, trace headers and metrics.
 *
 * @example
 * ```ts
 * HttpClientFactoryModule.forRoot({ defaults: { telemetry: openTelemetry() } });
 * ```
 */
export function openTelemetry(options: OpenTelemetryOptions = {}): HttpTelemetry {
  checkOptions(options);
  return { instrument: (client) => new ClientInstrumentation(client, options) };
}
