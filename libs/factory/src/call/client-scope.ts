import type { HttpClientEvent } from '../observability/events.js';

/** The part of Nest's `Logger` that the library writes to. */
export interface Logger {
  error(message: string): void;
  warn(message: string): void;
  log(message: string): void;
  debug(message: string): void;
  verbose(message: string): void;
}

/** What every feature may know of the client that it serves. */
export interface ClientScope {
  readonly name: string;
  /** Has the context `HttpClient:<name>`. Silent if the client has `logging: false`. */
  readonly logger: Logger;
  /** Tells the listeners, logging and telemetry. It never throws. */
  emit(event: HttpClientEvent): void;
}
