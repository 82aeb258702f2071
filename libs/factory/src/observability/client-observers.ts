import type { ClientScope, Logger } from '../call/client-scope.js';
import type { FeatureState } from '../call/feature.js';
import type { AuthSettings } from '../features/auth/auth-options.js';
import { maskUrl, printable } from '../support/redaction.js';
import type { HttpClientEvent, HttpClientEventListener } from './events.js';
import { type CallEnd, reuseAtEnd, statusAtEnd, timingsAtEnd } from './logging/call-end.js';
import { CallLog } from './logging/call-log.js';
import { type LogSink, LogWriter } from './logging/log-writer.js';
import type { LoggingSettings } from './logging/logging-options.js';
import { ClientTelemetry, type HttpObservedClient, type HttpTelemetry } from './telemetry.js';

const ignore = (): void => undefined;
const SILENT: Logger = { error: ignore, warn: ignore, log: ignore, debug: ignore, verbose: ignore };

/** The options of a client that concern its observers. */
interface ObserverSettings {
  readonly logging: LoggingSettings | undefined;
  readonly telemetry: HttpTelemetry | undefined;
  readonly onEvent: readonly HttpClientEventListener[];
  readonly auth: AuthSettings | undefined;
  readonly cache: object | undefined;
  readonly coalesce: object | undefined;
}

/** A client's observers: its log, its telemetry and the `onEvent` listeners. None of them can fail a call. */
export class ClientObservers implements ClientScope<HttpClientEvent>, FeatureState {
  readonly logger: Logger;
  readonly telemetry: ClientTelemetry | undefined;
  readonly log: CallLog | undefined;
  private readonly listeners: readonly HttpClientEventListener[];
  private readonly reusesAnswers: boolean;
  private hasLoggedError = false;

  constructor(
    readonly name: string,
    settings: ObserverSettings,
    sink: LogSink,
    state: Omit<HttpObservedClient, 'name'>,
  ) {
    const writer = new LogWriter(sink, name, settings.logging?.structured === true);
    this.logger = settings.logging === undefined ? SILENT : writer;
    this.listeners = settings.onEvent;
    this.log = settings.logging && new CallLog(settings.logging, writer, settings.auth);
    const { telemetry } = settings;
    const observed = { name, ...state };
    this.telemetry = telemetry && new ClientTelemetry(() => telemetry.instrument(observed));
    this.reusesAnswers = (settings.cache ?? settings.coalesce) !== undefined;
  }

  readonly emit = (event: HttpClientEvent): void => {
    this.safely(() => this.log?.onEvent(event));
    this.safely(() => this.telemetry?.onEvent(event));
    this.notifyListeners(event);
  };

  callEnded(end: CallEnd): void {
    try {
      this.log?.callEnded(end);
      // A hit makes no attempt, so nothing else would tell telemetry that a closed client has been used.
      if (this.reusesAnswers) this.telemetry?.resume();
    } catch (error) {
      this.logObserverError(error);
    }
    if (this.listeners.length === 0) return;
    const { call, request, failure } = end;
    this.notifyListeners({
      type: 'callEnd',
      client: this.name,
      method: call.method,
      url: maskUrl(call.url),
      template: request?.template ?? end.template,
      route: call.settings.route,
      status: statusAtEnd(end),
      error: failure?.error,
      attempts: call.attempts.count,
      duration: call.duration,
      timings: timingsAtEnd(end),
      ...reuseAtEnd(end),
    });
  }

  releaseIdle(): void {
    this.safely(() => this.log?.flush());
    this.safely(() => this.telemetry?.close());
  }

  private notifyListeners(event: HttpClientEvent): void {
    for (const listener of this.listeners) this.safely(() => listener(event));
  }

  private safely(observe: () => unknown): void {
    try {
      const result = observe() as Partial<Promise<unknown>> | undefined;
      if (typeof result?.catch === 'function') void result.catch((error: unknown) => this.logObserverError(error));
    } catch (error) {
      this.logObserverError(error);
    }
  }

  // Only the error's name is logged: the message comes from the user's code, and may hold a secret.
  private logObserverError(error: unknown): void {
    if (this.hasLoggedError) return;
    this.hasLoggedError = true;
    const name = (error as { name?: unknown } | null | undefined)?.name;
    const kind = typeof name === 'string' ? printable(name) : 'an error';
    this.logger.error(
      `An "onEvent" listener or another observer threw ${kind}. Calls go on, and this is not logged again.`,
    );
  }
}
