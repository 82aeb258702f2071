import { annotate } from '../errors/annotations.js';
import { HttpCanceledException, HttpTimeoutException } from '../errors/failure-exceptions.js';
import { failureMessage, HttpRequestException } from '../errors/http-request-exception.js';
import { InvalidInput } from '../errors/invalid-input.js';
import { type HttpTimings, NO_TIMINGS } from '../errors/timings.js';
import type { Payload } from '../message/body/payload.js';
import type { HttpHeaders } from '../message/http-headers.js';
import { HttpRequest } from '../message/http-request.js';
import type { RequestDefaults } from '../message/redaction/client-secrets.js';
import type { FailureType, InitOf, RequestCall } from '../message/request-call.js';
import type { RequestParts } from '../message/request-parts.js';
import type { Target } from '../message/url/url.js';
import type { PathParams } from '../message/url/url-template.js';
import { now } from '../support/clock.js';
import { inPhase, type Phase } from '../support/phase.js';
import { maskUrl } from '../support/redaction.js';
import { type Attempt, Attempts } from './attempts.js';
import type { Budget } from './budget.js';
import { BARE_SETTINGS, type CallSettings } from './call-settings.js';
import { Lifetime, type LifetimeRegistry } from './lifetime.js';
import { attemptCutOff, decisiveAttempt, phaseOfAttempt, rounded, timingsOf } from './timings.js';

/** The client that a call belongs to. */
export interface CallOwner {
  readonly name: string;
  readonly calls: LifetimeRegistry;
  /** The settings of a call that has no options. */
  readonly defaults: CallSettings;
}

class SlotValue {
  constructor(
    readonly key: symbol,
    public value: unknown,
    readonly next: SlotValue | undefined,
  ) {}
}

const NO_SIGNALS: readonly AbortSignal[] = [];
/** The keys of the slots that `CallSlot.acrossHops` has made. */
const handedBack: symbol[] = [];

/** What the requests of one call share: its lifetime, its settings and its attempts. It also makes the call's exceptions. */
export class Call implements RequestCall {
  readonly attempts = new Attempts();
  readonly lifetime: Lifetime;
  params: PathParams | undefined = undefined;
  viewOptions: RequestDefaults | undefined = undefined;
  /** When the caller got its answer; for a stream, the headers. */
  endedAt = Infinity;
  /** How many of the user's handlers are running. */
  handlers = 0;
  /** A list, since a call fills only a few, and V8 is slow to read an object by a key that varies. */
  private slots: SlotValue | undefined = undefined;
  private raised: HttpRequestException[] | undefined = undefined;

  constructor(
    private readonly owner: CallOwner,
    readonly settings: CallSettings,
    readonly method: string,
    /** The URL of the first hop, unmasked. */
    readonly url: string,
    signals = NO_SIGNALS,
    parent?: Lifetime,
    budget?: Budget,
  ) {
    this.lifetime = new Lifetime(this, owner.calls, settings.timeout, signals, parent, budget);
  }

  get client(): string {
    return this.owner.name;
  }

  /** Milliseconds from the call's start to its end, or until now. */
  get duration(): number {
    return (this.endedAt === Infinity ? now() : this.endedAt) - this.lifetime.startedAt;
  }

  beginSend(request: HttpRequest): Attempt {
    return this.attempts.beginSend(request.attempt, this.lifetime.startedAt);
  }

  timings(attempt?: Attempt): HttpTimings {
    // A streamed body goes on after the call has ended.
    const time = Math.min(now(), Math.max(this.endedAt, attempt?.endedAt ?? 0));
    const total = time - this.lifetime.startedAt;
    const shown = attempt ?? decisiveAttempt(this.attempts);
    return shown === undefined ? { ...NO_TIMINGS, total: rounded(total) } : timingsOf(shown, time, total);
  }

  getSlot(key: symbol): unknown {
    return this.findSlot(key)?.value;
  }

  setSlot(key: symbol, value: unknown): void {
    const slot = this.findSlot(key);
    if (slot === undefined) this.slots = new SlotValue(key, value, this.slots);
    else slot.value = value;
  }

  /** Takes over what a shared request has noted for the next hop. */
  takeHandedBack(shared: Call): void {
    for (const key of handedBack) if (shared.getSlot(key) !== undefined) this.setSlot(key, shared.getSlot(key));
  }

  detach(timeout = this.owner.defaults.timeout, changes?: Partial<CallSettings>): Call {
    const settings = { ...this.settings, ...changes, timeout, onUploadProgress: undefined };
    const call = new Call(this.owner, settings, this.method, this.url, NO_SIGNALS, this.lifetime);
    call.params = this.params;
    call.viewOptions = this.viewOptions;
    for (let slot = this.slots; slot !== undefined; slot = slot.next) call.setSlot(slot.key, slot.value);
    return call;
  }

  fail<T extends FailureType>(type: T, reason: string, init: InitOf<T>): InstanceType<T> {
    const facts = this.facts();
    // V8 is slow to add properties to a copy that a spread has made.
    const complete = Object.assign({}, init, facts, { message: failureMessage(facts, reason) });
    return this.own(new type(complete) as InstanceType<T>, reason);
  }

  timedOut(reason: string, limit: 'total' | 'attempt'): HttpRequestException {
    const attempt = attemptCutOff(this.attempts, limit);
    const init = { phase: limit, status: this.attempts.receiving, timings: attempt && this.timings(attempt) };
    return this.fail(HttpTimeoutException, inPhase(reason, this.phaseOf(attempt)), init);
  }

  cancelled(cause: unknown, status: number | undefined): HttpRequestException {
    // The signal of `AbortSignal.timeout()` is a time limit too, so its message names the phase.
    const late = (cause as Partial<Error> | null | undefined)?.name === 'TimeoutError';
    const phase = late ? this.phaseOf(attemptCutOff(this.attempts, 'total')) : undefined;
    return this.fail(HttpCanceledException, inPhase('the call was cancelled', phase), { cause, status });
  }

  refuse(error: unknown): unknown {
    if (!(error instanceof InvalidInput)) return error;
    return this.fail(HttpRequestException, error.message, { code: 'InvalidRequest', cause: error.cause });
  }

  /** Makes an exception the call's own. One that was made with no call, as a test double's is, gets the call's facts. */
  own<E extends HttpRequestException>(error: E, reason?: string): E {
    if (error.client === '') Object.assign(error, this.facts());
    if (reason === undefined || error.timings === undefined) Object.assign(error, { timings: this.timingsAtFailure() });
    const { problems } = this.settings;
    if (reason !== undefined) annotate(error, { reason });
    // The filter needs `problems` even for a body that fails after its call has ended.
    if (problems !== undefined) annotate(error, { problems });
    if (this.lifetime.parent !== undefined) annotate(error, { detached: true });
    (this.raised ??= []).push(error);
    return error;
  }

  owns(error: unknown): error is HttpRequestException {
    return this.raised?.includes(error as HttpRequestException) === true;
  }

  /** Brings one of the call's own exceptions up to date. False for any other error, which must pass unchanged. */
  conclude(error: unknown): error is HttpRequestException {
    if (!this.owns(error)) return false;
    const { count, delivered } = this.attempts;
    const timings = { ...error.timings, total: rounded(this.duration) };
    Object.assign(error, { attempts: count, requestSent: delivered, timings });
    return true;
  }

  private findSlot(key: symbol): SlotValue | undefined {
    let slot = this.slots;
    while (slot !== undefined && slot.key !== key) slot = slot.next;
    return slot;
  }

  /** What the call is doing. `attempt` is the one that it has in the transport, if any. */
  private phaseOf(attempt: Attempt | undefined): Phase | undefined {
    if (attempt !== undefined) return phaseOfAttempt(attempt);
    return this.lifetime.cancellation.phase ?? (this.handlers > 0 ? 'handler' : undefined);
  }

  /** A call that fails before any attempt has spent all its time in the client. */
  private timingsAtFailure(): HttpTimings {
    const attempt = decisiveAttempt(this.attempts);
    const timings = this.timings(attempt);
    return attempt === undefined ? { ...timings, queue: timings.total } : timings;
  }

  private facts(): { client: string; method: string; url: string; attempts: number; requestSent: boolean } {
    const { client, method, attempts } = this;
    return { client, method, url: maskUrl(this.url), attempts: attempts.count, requestSent: attempts.delivered };
  }
}

/** The call that a request belongs to. A request's own type knows only a part of it. */
export function callOf(request: { readonly call: RequestCall }): Call {
  return request.call as Call;
}

/** A call that is the library's own, such as for a token. It has only the settings that are given here. */
export function detachedCall(owner: CallOwner, method: string, url: string, settings: Partial<CallSettings>): Call {
  return new Call(owner, { ...BARE_SETTINGS, ...settings }, method, url);
}

/** The request that a call starts with. */
export function firstRequest(
  call: Call,
  { origin, path }: Target,
  headers: HttpHeaders,
  payload: Payload | undefined,
  { streaming = false, template, keyed }: Partial<RequestParts> = {},
): HttpRequest {
  return new HttpRequest({
    call,
    cancellation: call.lifetime.cancellation,
    method: call.method,
    origin,
    path,
    headers,
    payload,
    template,
    attempt: 1,
    streaming,
    context: call.settings.context,
    keyed,
    foreign: false,
  });
}

/** A value that one feature keeps for each call. A detached call starts with the values of the call that it came from. */
export class CallSlot<T> {
  constructor(private readonly key: symbol = Symbol()) {}

  /** A slot that one hop fills for the next, so a shared request hands its value back to each of its callers. */
  static acrossHops<T>(): CallSlot<T> {
    const slot = new CallSlot<T>();
    handedBack.push(slot.key);
    return slot;
  }

  get(call: RequestCall): T | undefined {
    return (call as Call).getSlot(this.key) as T | undefined;
  }

  set(call: RequestCall, value: T): void {
    call.setSlot(this.key, value);
  }
}
