import type { Call } from '../call/call.js';
import type { ClientScope, Logger } from '../call/client-scope.js';
import type { HttpClientEventListener } from '../client/client-options.js';
import type { ClientSettings } from '../client/client-settings.js';
import { HttpRequestException } from '../errors/http-request-exception.js';
import type { HttpRequest } from '../message/http-request.js';
import type { HttpResponse } from '../message/http-response.js';
import { now } from '../support/clock.js';
import { maskUrl, printable } from '../support/redaction.js';
import type { HttpClientStats } from './client-stats.js';
import type { HttpClientEvent } from './events.js';
import { CallLog } from './logging/call-log.js';
import { ClientTelemetry } from './telemetry.js';

const ignore = (): void => undefined;
const SILENT: Logger = { error: ignore, warn: ignore, log: ignore, debug: ignore, verbose: ignore };

/** Those who watch a client: its log, its telemetry and the `onEvent` listeners. None of them can fail a call. */
export class ClientObservers implements ClientScope {
  readonly logger: Logger;
  readonly telemetry: ClientTelemetry | undefined;
  private readonly log: CallLog | undefined;
  private readonly listeners: readonly HttpClientEventListener[];
  private hasComplained = false;

  constructor(
    readonly name: string,
    settings: ClientSettings,
    logger: Logger,
    stats: () => HttpClientStats,
  ) {
    this.logger = settings.logging === undefined ? SILENT : logger;
    this.listeners = settings.onEvent;
    this.log = settings.logging && new CallLog(settings.logging, this, settings.auth);
    this.telemetry = settings.telemetry && new ClientTelemetry(settings.telemetry, this, stats);
  }

  emit(event: HttpClientEvent): void {
    this.safely(() => this.log?.onEvent(event));
    this.safely(() => this.telemetry?.onEvent(event));
    this.tell(event);
  }

  /** `request` is missing if the call was refused before one was made. */
  callEnded(
    call: Call,
    request: HttpRequest | undefined,
    response: HttpResponse | undefined,
    failure: { error: unknown } | undefined,
  ): void {
    try {
      this.log?.callEnded(call, request, response, failure);
    } catch (error) {
      this.complain(error);
    }
    if (this.listeners.length === 0) return;
    const error = failure?.error;
    this.tell({
      type: 'callEnd',
      client: this.name,
      method: call.method,
      url: maskUrl(call.url),
      template: request?.template,
      status: response?.status ?? (error instanceof HttpRequestException ? error.status : undefined),
      error,
      attempts: call.attempts,
      duration: now() - call.startedAt,
    });
  }

  /** Lets go of timers. It may be called again after later calls. */
  releaseIdle(): void {
    this.safely(() => this.log?.flush());
    this.safely(() => this.telemetry?.close());
  }

  private tell(event: HttpClientEvent): void {
    for (const listener of this.listeners) this.safely(() => listener(event));
  }

  private safely(observe: () => unknown): void {
    try {
      const result = observe() as Partial<Promise<unknown>> | undefined;
      if (typeof result?.catch === 'function') void result.catch((error: unknown) => this.complain(error));
    } catch (error) {
      this.complain(error);
    }
  }

  // The error's message is the user's own text, and may hold anything.
  private complain(error: unknown): void {
    if (this.hasComplained) return;
    this.hasComplained = true;
    const name = (error as { name?: unknown } | null | undefined)?.name;
    const kind = typeof name === 'string' ? printable(name) : 'an error';
    this.logger.error(
      `An "onEvent" listener or another observer threw ${kind}. Calls go on, and this is not logged again.`,
    );
  }
}
