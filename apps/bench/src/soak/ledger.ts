import { type HttpClientEvent, HttpRequestException, HttpResponseException } from 'nestjs-http-client-factory';
import type { CallKind } from './calls.js';
import { Faults } from './faults.js';
import type { Caller } from './fleet.js';
import type { Receipt } from './protocol.js';

const [PENDING, SENT, NEVER_SENT] = [0, 1, 2];

const idIn = (url: string | undefined): number => Number(url?.slice(url.lastIndexOf('/') + 1));

/** Records each call's outcome. The arrays are allocated up front, so they add nothing to the heap's growth. */
export class Ledger {
  started = 0;
  settled = 0;
  /** How many calls ended with each code, or with `ok`. */
  readonly outcomes = new Map<string, number>();
  readonly kinds = new Map<string, number>();
  readonly events = new Map<string, number>();
  readonly wrongResults = new Faults();
  readonly unexpectedFailures = new Faults();
  private readonly states: Uint8Array;
  private readonly endEvents: Uint8Array;

  constructor(calls: number) {
    this.states = new Uint8Array(calls);
    this.endEvents = new Uint8Array(calls);
  }

  /** Counts `callEnd` events, which reveal a call that settles twice. A promise ignores the second settlement. */
  readonly onEvent = (event: HttpClientEvent): void => {
    increment(this.events, event.type);
    if (event.type !== 'callEnd') return;
    const id = idIn(event.url);
    this.endEvents[id] = (this.endEvents[id] ?? 0) + 1;
  };

  succeeded(id: number, kind: CallKind): void {
    this.settle(id, kind, 'ok', SENT);
  }

  failed(id: number, kind: CallKind, { name, calm }: Caller, error: unknown): void {
    const description = `call ${id} (${kind.name}) of ${name}: ${String(error)}`;
    if (!(error instanceof HttpRequestException)) {
      this.wrongResults.add(description);
      this.settle(id, kind, 'wrong', SENT);
      return;
    }
    const owner = error instanceof HttpResponseException ? (error.data as Receipt | undefined)?.id : id;
    if (idIn(error.url) !== id || owner !== id || error.code === 'Unknown') this.wrongResults.add(description);
    // The hangs and refusals of other calls may open a breaker.
    else if (calm && error.code !== 'CircuitOpen' && !kind.failsWith?.includes(error.code))
      this.unexpectedFailures.add(description);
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

  private settle(id: number, kind: CallKind, outcome: string, state: number): void {
    this.settled++;
    this.states[id] = state;
    increment(this.outcomes, outcome);
    increment(this.kinds, kind.name);
  }
}

function increment(counts: Map<string, number>, key: string): void {
  counts.set(key, (counts.get(key) ?? 0) + 1);
}
