import type { CallOptions } from '../client/call-options.js';
import type { ProblemsSettings } from '../client/problems-options.js';
import { annotate } from '../errors/annotations.js';
import { HttpCanceledException, HttpTimeoutException } from '../errors/failure-exceptions.js';
import { type HttpFailureInit, HttpRequestException } from '../errors/http-request-exception.js';
import { InvalidInput } from '../errors/invalid-input.js';
import type { HttpSerializer } from '../message/body/payload.js';
import { closeBody } from '../message/body/source-stream.js';
import type { HttpRequest } from '../message/http-request.js';
import type { HttpResponse } from '../message/http-response.js';
import { Cancellation } from '../support/cancellation.js';
import { now, startTimer, type Timer } from '../support/clock.js';
import { formatDuration } from '../support/duration.js';
import type { Linked } from '../support/linked-list.js';
import { maskUrl } from '../support/redaction.js';
import { watchSignal } from '../support/signal-watch.js';

export type FailureType = new (init: never) => HttpRequestException;
export type InitOf<T extends FailureType> = NonNullable<ConstructorParameters<T>[0]> & HttpFailureInit;

/** The client's values that one call may override. Durations are milliseconds. */
export interface CallSettings {
  readonly client: string;
  readonly timeout: number;
  readonly readTimeout: number;
  readonly maxResponseSize: number;
  readonly serializer: HttpSerializer;
  readonly validateStatus: (status: number) => boolean;
  readonly problems: ProblemsSettings | undefined;
}

/** Knows the calls that still have work under way, so that shutdown can wait for them. */
export interface CallRegistry {
  add(call: Call): void;
  remove(call: Call): void;
}

/** What the attempts and hops of one call share: its deadline, its cancellation, its counts and its exceptions. */
export class Call implements Linked<Call> {
  previous: Call | undefined = undefined;
  next: Call | undefined = undefined;
  readonly cancellation = new Cancellation();
  readonly startedAt = now();
  /** Every try at sending, whether or not it got a connection. */
  attempts = 0;
  /** The tries that may have reached a server. If it has not grown, a request provably never left. */
  delivered = 0;
  /** Whether the caller gave, or asked for, an `Idempotency-Key`. */
  keyed = false;
  /** The status of the response whose body is coming in, for a timeout or a cancellation to report. */
  receiving: number | undefined = undefined;
  /** Streamed responses that were opened for this call. */
  streams: HttpResponse[] | undefined = undefined;
  /** Streams that handlers gave as request bodies. They are freed when the call has no more work. */
  sources: unknown[] | undefined = undefined;
  /** The newest copy of the request. It has the credentials that inner steps added, which the log must not show. */
  latest: HttpRequest | undefined = undefined;
  /** Whether a redirect will be followed, so that its body is of no use to the caller. */
  followsRedirects = false;
  /** Whether a redirect has been followed. */
  redirected = false;
  /** Whether the pipeline has given its answer. */
  answered = false;
  /** The trace or correlation id that propagation sent, for the log. */
  traceId: string | undefined = undefined;
  /** The signals of the view that the call was made through. They count beside `options.signal`. */
  viewSignals: readonly AbortSignal[] | undefined = undefined;
  private holds = 0;
  private timer: Timer | undefined = undefined;
  private unwatchers: (() => void)[] | undefined = undefined;
  private raised: HttpRequestException[] | undefined = undefined;

  constructor(
    private readonly registry: CallRegistry,
    public settings: CallSettings,
    /** The caller's options, over those of the view. */
    public options: CallOptions,
    public method: string,
    /** The URL of the first hop, unmasked. */
    public url: string,
  ) {}

  /** Milliseconds until the deadline. */
  get remaining(): number {
    return this.settings.timeout - (now() - this.startedAt);
  }

  /** Marks work under way. While there is any, the deadline runs and the caller's signal is watched. */
  hold(): void {
    if (this.holds++ > 0) return;
    this.registry.add(this);
    // The first hold takes the full timeout: timers of equal length share one list in Node.
    this.timer = startTimer(
      () => {
        this.expire();
      },
      this.answered ? this.remaining : this.settings.timeout,
    );
    if (this.options.signal !== undefined) this.watch(this.options.signal);
    if (this.viewSignals !== undefined) for (const signal of this.viewSignals) this.watch(signal);
  }

  release(): void {
    if (--this.holds > 0) return;
    this.stopDeadline();
    if (this.unwatchers !== undefined) for (const unwatch of this.unwatchers.splice(0)) unwatch();
    if (this.sources !== undefined) for (const source of this.sources.splice(0)) closeBody(source);
    this.registry.remove(this);
  }

  /** A stream has no deadline after its headers. */
  stopDeadline(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  /** Cancels the call if its time is up, though a busy event loop has not yet run the timer. */
  checkDeadline(): void {
    if (this.remaining <= 0) this.expire();
  }

  /** Cancels `target`, by default the whole call, if the signal fires while the call has work under way. */
  watch(signal: AbortSignal, target: Cancellation = this.cancellation): void {
    const cancel = (): void => {
      target.cancel(this.cancelledBy(signal, this.receiving));
    };
    if (signal.aborted) cancel();
    else if (this.holds > 0) (this.unwatchers ??= []).push(watchSignal(signal, cancel));
  }

  /** The exception to fail with if a signal of the caller's has fired. For work that goes on after the last hold. */
  cancellationBySignal(status: number): Error | undefined {
    const { signal } = this.options;
    const fired = signal?.aborted === true ? signal : this.viewSignals?.find(({ aborted }) => aborted);
    return fired && this.cancelledBy(fired, status);
  }

  /** Makes an exception that describes this call. `reason` must hold no secret. */
  fail<T extends FailureType>(type: T, reason: string, init: InitOf<T>): InstanceType<T> {
    const facts = this.facts();
    const message = `HTTP client "${facts.client}": ${facts.method} ${facts.url}: ${reason}`;
    return this.own(new type({ ...(init as object), ...facts, message } as never) as InstanceType<T>);
  }

  /** `InvalidInput` as this call's `InvalidRequest`; any other error as it is. */
  refuse(error: unknown): unknown {
    if (!(error instanceof InvalidInput)) return error;
    return this.fail(HttpRequestException, error.message, { code: 'InvalidRequest', cause: error.cause });
  }

  /** Takes on an exception that was made with no call, as a test double's is. */
  own<E extends HttpRequestException>(error: E): E {
    if (error.client === '') Object.assign(error, this.facts());
    // Here, since a body can fail after its call has ended, and the filter needs the option then too.
    if (this.settings.problems !== undefined) annotate(error, { problems: this.settings.problems });
    (this.raised ??= []).push(error);
    return error;
  }

  /** Brings one of the call's own exceptions up to date. False for any other error, which must pass unchanged. */
  conclude(error: unknown): error is HttpRequestException {
    if (this.raised?.includes(error as HttpRequestException) !== true) return false;
    Object.assign(error as HttpRequestException, { attempts: this.attempts, requestSent: this.delivered > 0 });
    return true;
  }

  private cancelledBy(signal: AbortSignal, status: number | undefined): Error {
    return this.fail(HttpCanceledException, 'the call was cancelled', { cause: signal.reason, status });
  }

  private facts(): { client: string; method: string; url: string; attempts: number; requestSent: boolean } {
    const { method, attempts } = this;
    return { client: this.settings.client, method, url: maskUrl(this.url), attempts, requestSent: this.delivered > 0 };
  }

  private expire(): void {
    const reason = `no complete answer within the "timeout" of ${formatDuration(this.settings.timeout)}`;
    this.cancellation.cancel(this.fail(HttpTimeoutException, reason, { phase: 'total', status: this.receiving }));
  }
}
