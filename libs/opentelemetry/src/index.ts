export { openTelemetry } from './open-telemetry.js';
export type { AttemptOutcome, OpenTelemetryOptions } from './options.js';
