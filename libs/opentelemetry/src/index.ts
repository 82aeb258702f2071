export { openTelemetry } from './open-telemetry.js';
export type { SpanOutcome, OpenTelemetryOptions } from './options.js';
