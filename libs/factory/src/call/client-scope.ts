/** The part of Nest's `Logger` that the library writes to. */
export interface Logger {
  error(message: string): void;
  warn(message: string): void;
  log(message: string): void;
  debug(message: string): void;
  verbose(message: string): void;
}

/** What every part of a client may know of it. `Event` is what that part emits. */
export interface ClientScope<Event = never> {
  readonly name: string;
  /** Has the context `HttpClient:<name>`. Silent if the client has `logging: false`. */
  readonly logger: Logger;
  /** Tells the listeners, logging and telemetry. It never throws. */
  readonly emit: (event: Event) => void;
}
