import {
  type CallEndEvent,
  type HttpClientEvent,
  HttpRequestException,
  HttpResponseException,
  InboundContext,
} from 'nestjs-http-client-factory';
import { type Call, type Caller, type CallKind, type Rule, type Source, Violation } from './calls/call.js';
import type { Coverage } from './coverage.js';
import { Faults } from './faults.js';
import type { Receipt } from './protocol.js';

const [PENDING, SENT, NEVER_SENT] = [0, 1, 2];
/** Where an answer came from. A stale or revalidated entry is `EXPIRED`. */
const [FROM_UPSTREAM, HIT, EXPIRED, JOINED] = [0, 1, 2, 3];
const CACHE_SOURCES = { miss: FROM_UPSTREAM, hit: HIT, stale: EXPIRED, revalidated: EXPIRED };

const lastSegment = (url: string): string => url.slice(url.lastIndexOf('/') + 1);
const isDocument = (url: string): boolean => url.includes('document/');

/** Records each call's outcome. The arrays are allocated up front, so they add nothing to the heap's growth. */
export class Ledger {
  started = 0;
  settled = 0;
  /** How many calls ended with each code, or with `ok`. */
  readonly outcomes = new Map<string, number>();
  readonly kinds = new Map<string, number>();
  readonly events = new Map<string, number>();
  readonly violations: Readonly<Record<Rule, Faults>> = {
    upstream: new Faults(),
    memory: new Faults(),
    store: new Faults(),
    joined: new Faults(),
    write: new Faults(),
    budget: new Faults(),
  };
  readonly unexpectedFailures = new Faults();
  private readonly states: Uint8Array;
  private readonly endEvents: Uint8Array;
  private readonly sources: Uint8Array;

  constructor(
    calls: number,
    private readonly coverage: Coverage,
  ) {
    this.states = new Uint8Array(calls);
    this.endEvents = new Uint8Array(calls);
    this.sources = new Uint8Array(calls);
  }

  readonly onEvent = (event: HttpClientEvent): void => {
    increment(this.events, event.type);
    if (event.type === 'callEnd') this.onCallEnd(event);
    else if (event.type === 'rotation') this.coverage.add('rotation');
  };

  sourceOf(id: number, { hasStore }: Caller): Source {
    if (this.sources[id] === HIT || this.sources[id] === EXPIRED) return hasStore ? 'store' : 'memory';
    return this.sources[id] === JOINED ? 'joined' : 'upstream';
  }

  succeeded({ id, caller }: Call, kind: CallKind): void {
    if (this.sources[id] === HIT) this.coverage.add(caller.hasStore ? 'hit in the store' : 'hit in memory');
    this.settle(id, kind, 'ok', SENT);
  }

  failed(call: Call, kind: CallKind, error: unknown): void {
    const { id, caller } = call;
    const description = `call ${id} (${kind.name}) of ${caller.name}: ${String(error)}`;
    if (!(error instanceof HttpRequestException)) {
      this.violations[error instanceof Violation ? error.rule : 'upstream'].add(description, caller.name);
      this.settle(id, kind, 'wrong', SENT);
      return;
    }
    if (!isOwn(error, call) || error.code === 'Unknown') this.violations.upstream.add(description);
    // The hangs and refusals of other calls may open a breaker.
    else if (caller.calm && error.code !== 'CircuitOpen' && !kind.failsWith?.includes(error.code))
      this.unexpectedFailures.add(description);
    if (error.code === 'NameResolutionError') this.coverage.add('call to a name that is gone');
    this.settle(id, kind, error.code, error.requestSent ? SENT : NEVER_SENT);
  }

  notSettledOnce(): Faults {
    const faults = new Faults();
    for (let id = 0; id < this.started; id++) {
      if (this.states[id] === PENDING) faults.add(`call ${id} never settled`);
      else if (this.endEvents[id] !== 1) faults.add(`call ${id} ended ${this.endEvents[id]} times`);
    }
    return faults;
  }

  /** `arrivals` is the upstream's count of POSTs for each call. */
  extraPosts(arrivals: Uint8Array): Faults {
    const faults = new Faults();
    arrivals.forEach((count, id) => {
      if (count > 1) faults.add(`POST ${id} arrived ${count} times`);
      else if (count > 0 && this.states[id] === NEVER_SENT) faults.add(`POST ${id} arrived, with requestSent false`);
    });
    return faults;
  }

  /** Counts `callEnd` events, which reveal a call that settles twice. A promise ignores the second settlement. */
  private onCallEnd({ url, cache, coalesced }: CallEndEvent): void {
    const id = Number(isDocument(url) ? InboundContext.current()?.correlationId : lastSegment(url));
    this.endEvents[id] = (this.endEvents[id] ?? 0) + 1;
    this.sources[id] = coalesced ? JOINED : CACHE_SOURCES[cache ?? 'miss'];
    if (coalesced) this.coverage.add('joined call');
    if (cache === 'stale') this.coverage.add('stale answer');
    if (cache === 'revalidated') this.coverage.add('revalidation');
  }

  private settle(id: number, kind: CallKind, outcome: string, state: number): void {
    this.settled++;
    this.states[id] = state;
    increment(this.outcomes, outcome);
    increment(this.kinds, kind.name);
  }
}

function isOwn(error: HttpRequestException, { id, document }: Call): boolean {
  if (error instanceof HttpResponseException && (error.data as Receipt | undefined)?.id !== id) return false;
  return lastSegment(error.url) === (isDocument(error.url) ? document : String(id));
}

function increment(counts: Map<string, number>, key: string): void {
  counts.set(key, (counts.get(key) ?? 0) + 1);
}
