import { randomUUID } from 'node:crypto';
import { adapterHooks } from '../../call/adapter-hooks.js';
import { InboundContext } from '../../call/inbound-context.js';
import { rounded } from '../../call/timings.js';
import { annotate, annotationsOf } from '../../errors/annotations.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import type { AuthSettings } from '../../features/auth/auth-options.js';
import { sentTraceId } from '../../features/propagation/propagation.js';
import type {
  BreakerStateEvent,
  FallbackEvent,
  PolicyEventBase,
  RetryEvent,
} from '../../features/resilience/resilience-events.js';
import { maskUrl, printable } from '../../support/redaction.js';
import type { HttpClientEvent } from '../events.js';
import { type CallEnd, reuseAtEnd, statusAtEnd, timingsAtEnd } from './call-end.js';
import { ExchangeText } from './exchange-text.js';
import { codeOfFailure, levelOf, outcomeOf, reasonOf } from './failure-text.js';
import type { LogLevel, LogWriter } from './log-writer.js';
import type { LoggingSettings } from './logging-options.js';
import { RepeatLimit } from './repeat-limit.js';

/** A client's log. Each call or event takes one line, whatever characters the URL or the server's text holds. */
export class CallLog {
  private readonly level: LoggingSettings['level'];
  readonly exchange: ExchangeText | undefined;
  private readonly repeats = new RepeatLimit((message) => this.writer.write('warn', { message }));

  constructor(
    settings: LoggingSettings,
    private readonly writer: LogWriter,
    auth?: AuthSettings,
  ) {
    this.level = settings.level;
    this.exchange = (settings.headers ?? settings.body) === undefined ? undefined : new ExchangeText(settings, auth);
  }

  /** Runs for every call, in the caller's async context. `response?.request` is the request as it was last sent. */
  callEnded(end: CallEnd): void {
    const { call, response, failure } = end;
    if (failure !== undefined) this.callFailed(end, failure.error);
    else if (this.level !== undefined && response !== undefined) {
      const traceId = sentTraceId.get(call) ?? InboundContext.current()?.traceId;
      this.writeCall(this.level, end, `answered ${response.status}`, traceId);
    }
  }

  /** Gets every event but `callEnd`. A rejection or a timeout has no line of its own: the call's line reports it. */
  onEvent(event: HttpClientEvent): void {
    if (event.type === 'breakerState') this.breakerChanged(event);
    else if (event.type === 'fallback') this.fellBack(event);
    else if (event.type === 'retry') this.retried(event);
  }

  /** Writes pending summaries and drops timers. Called whenever a retired client has no call. */
  flush(): void {
    this.repeats.flush();
  }

  private callFailed(end: CallEnd, error: unknown): void {
    const failure = error instanceof HttpRequestException ? error : undefined;
    // A test double or a cache may throw one exception in many requests, so the request's own id comes first.
    const traceId =
      sentTraceId.get(end.call) ??
      InboundContext.current()?.traceId ??
      annotationsOf(failure).loggedTraceId ??
      randomUUID();
    if (failure !== undefined) annotate(failure, { loggedTraceId: traceId });
    const outcome = outcomeOf(error);
    const routine = failure?.code === 'Canceled' && adapterHooks.get(end.call)?.cancelled === true;
    const level = routine ? this.level : levelOf(error);
    if (level === undefined || !this.repeats.admits(outcome)) return;
    const reason = reasonOf(error);
    const verdict = `failed with ${outcome}${reason === undefined ? '' : `: ${reason}`}`;
    this.writeCall(level, end, verdict, traceId);
  }

  private breakerChanged({ origin, state, previous }: BreakerStateEvent): void {
    if (!this.repeats.admits(`breaker ${state}`)) return;
    this.writer.write(state === 'open' ? 'warn' : 'log', {
      message: `The circuit breaker for ${printable(origin)} is ${state}`,
      facts: { previous },
      fields: () => ({ event: 'breakerState', origin: printable(origin), state }),
    });
  }

  private fellBack(event: FallbackEvent): void {
    const { method, url, status, code } = event;
    const outcome = code === 'StatusNotSuccess' ? (status ?? code) : code;
    if (!this.repeats.admits(`fallback after ${outcome}`)) return;
    this.writer.write('warn', {
      message: `${method} ${nameOf(event) ?? url} failed with ${outcome}, and the fallback answered`,
      facts: { traceId: InboundContext.current()?.traceId },
      fields: () => fieldsOf(event),
    });
  }

  private retried(event: RetryEvent): void {
    const { method, url, attempt, delay, status, code } = event;
    const outcome = code ?? status ?? 'an error';
    if (this.level === undefined || !this.repeats.admits(`retry after ${outcome}`)) return;
    this.writer.write(this.level, {
      message: `${method} ${nameOf(event) ?? url} is retried after ${outcome}`,
      facts: { attempt, delay, traceId: InboundContext.current()?.traceId },
      fields: () => fieldsOf(event),
    });
  }

  private writeCall(level: LogLevel, end: CallEnd, verdict: string, traceId: string | undefined): void {
    const { call, request, response, failure } = end;
    const method = printable(call.method);
    const route = nameOf({ route: call.settings.route, template: request?.template ?? end.template });
    const url = route === undefined ? maskUrl(call.url) : undefined;
    this.writer.write(level, {
      message: `${method} ${route ?? url} ${verdict}`,
      facts: { attempts: call.attempts.count, duration: rounded(call.duration), ...reuseAtEnd(end), traceId },
      exchange: request && this.exchange?.describe(request, response),
      fields: () => ({
        event: 'callEnd',
        method,
        route,
        url,
        status: statusAtEnd(end),
        code: failure && codeOfFailure(failure.error),
        timings: timingsAtEnd(end),
      }),
    });
  }
}

/** A route or a template may be there to keep a secret path segment out of the log, so no line shows the URL beside it. */
function nameOf({ route, template }: Pick<PolicyEventBase, 'route' | 'template'>): string | undefined {
  return route ?? (template && maskUrl(template));
}

function fieldsOf(event: RetryEvent | FallbackEvent): object {
  const { type, method, url, status, code } = event;
  const route = nameOf(event);
  return { event: type, method, ...(route === undefined ? { url } : { route }), status, code };
}
