import type { Attempt } from '../../../call/attempts.js';
import { callOf } from '../../../call/call.js';
import type { ClientScope } from '../../../call/client-scope.js';
import type { FeatureState } from '../../../call/feature.js';
import { rejectLocally } from '../../../call/rejection.js';
import { untilCancelled } from '../../../call/settlement.js';
import { annotationsOf } from '../../../errors/annotations.js';
import type { HttpRequestError } from '../../../errors/http-request-error.js';
import type { HttpHandlerFn, HttpNext } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import { now } from '../../../support/clock.js';
import { formatDuration } from '../../../support/duration.js';
import { StateTable } from '../../../support/state-table.js';
import {
  answered,
  type AttemptOutcome,
  failed,
  isTransientStatus,
  type OutcomePredicate,
  runPredicate,
  unwrap,
} from '../outcome.js';
import type { ResilienceEvent } from '../resilience-events.js';
import type { ResilienceStats } from '../resilience-stats.js';
import type { BreakerSettings } from './breaker-options.js';
import { BREAK_JITTER, Circuit, type Verdict } from './circuit.js';

const MAX_ORIGINS = 10_000;
/** How long an idle breaker is kept after its window and its break have passed. */
const IDLE_TIME = 60_000;
/** The `retryAfter` while a probe is in flight. It is an estimate, since the probe's duration is unknown. */
const PROBE_WAIT = 1000;

const ORIGIN_FAULTS = new Set<HttpRequestError>([
  'NameResolutionError',
  'ConnectionError',
  'SecureConnectionError',
  'ProxyTunnelError',
  'VersionNegotiationError',
  'TransportError',
  'ResponseEnded',
  'InvalidResponse',
  'HttpProtocolError',
  'Timeout',
]);

/** Refuses requests to an origin that is failing, so that callers fail fast and the origin can recover. */
export class CircuitBreaker implements FeatureState {
  private readonly circuits: StateTable<Circuit>;

  constructor(
    private readonly settings: BreakerSettings,
    private readonly scope: ClientScope<ResilienceEvent>,
  ) {
    this.circuits = new StateTable(
      MAX_ORIGINS,
      Math.max(settings.window, settings.breakDuration * (1 + BREAK_JITTER)) + IDLE_TIME,
      (origin) => new Circuit(origin, settings, scope),
      (circuit) => circuit.drop(),
    );
  }

  readonly step: HttpHandlerFn = (request, next) => {
    const time = now();
    const circuit = this.circuits.use(request.origin, time);
    if (circuit.refuses(time)) return Promise.reject(this.refuse(request, circuit, time));
    circuit.enter();
    return new BreakerPermit(circuit, request).run(next, this.settings.isFailure);
  };

  /** The counted `CircuitOpen` exception, if the request would be refused right now. It takes no probe. */
  refusal(request: HttpRequest): Error | undefined {
    const circuit = this.circuits.entries.get(request.origin);
    if (circuit === undefined || circuit.state === 'closed') return undefined;
    const time = now();
    return circuit.refuses(time) ? this.refuse(request, circuit, time) : undefined;
  }

  isOpen(origin: string): boolean {
    const circuit = this.circuits.entries.get(origin);
    return circuit !== undefined && circuit.state !== 'closed' && circuit.refuses(now());
  }

  openFor(origin: string): number {
    return this.circuits.entries.get(origin)?.openFor(now()) ?? 0;
  }

  stats(): Pick<ResilienceStats, 'breakers'> {
    const time = now();
    this.circuits.sweep(time);
    const breakers = Array.from(this.circuits.entries, ([origin, circuit]) => ({
      origin,
      state: circuit.stateAt(time),
      rejected: circuit.rejected,
    }));
    return { breakers };
  }

  private refuse(request: HttpRequest, circuit: Circuit, time: number): Error {
    circuit.rejected++;
    const left = circuit.openFor(time);
    const state = left > 0 ? `is open for another ${formatDuration(left)}` : 'is waiting for the answer to a probe';
    const reason = `the circuit breaker for ${circuit.origin} ${state}, after too many failures`;
    const retryAfter = left || Math.min(PROBE_WAIT, this.settings.breakDuration);
    return rejectLocally(this.scope, request, 'CircuitOpen', reason, retryAfter);
  }
}

/** Lets one attempt through a circuit, and reports how it ended. */
class BreakerPermit {
  private readonly generation: number;
  private readonly earlier: Attempt | undefined;

  constructor(
    private readonly circuit: Circuit,
    private readonly request: HttpRequest,
  ) {
    this.generation = circuit.generation;
    this.earlier = callOf(request).attempts.last;
  }

  run(next: HttpNext, isFailure: OutcomePredicate | undefined): Promise<HttpResponse> {
    const { request } = this;
    // A probe must end on cancellation, or a handler that never settles would block every other request.
    const sending = this.circuit.state === 'closed' ? next(request) : untilCancelled(request, next);
    return sending.then(
      (response) => {
        if (isFailure !== undefined) return this.classify(isFailure, answered(request, response));
        this.leave(verdictOnStatus(response.status));
        return response;
      },
      (error: unknown) => {
        const outcome = this.outcomeOf(error);
        if (isFailure !== undefined && outcome !== undefined) return this.classify(isFailure, outcome);
        this.leave(verdictOn(outcome));
        throw error;
      },
    );
  }

  private outcomeOf(error: unknown): AttemptOutcome | undefined {
    const outcome = failed(this.request, error);
    // A timeout in the connection queue or in a handler is not a failure of the origin.
    const neverTried =
      outcome?.error?.code === 'Timeout' && callOf(this.request).attempts.since(this.earlier).length === 0;
    return neverTried ? undefined : outcome;
  }

  private async classify(isFailure: OutcomePredicate, outcome: AttemptOutcome): Promise<HttpResponse> {
    try {
      const answer = (await runPredicate(isFailure, outcome)) ?? undefined;
      if (answer === undefined) this.leave(verdictOn(outcome));
      else this.leave(answer ? 'failure' : 'success');
    } catch (error) {
      // A timeout cancels the wait for an async predicate. The attempt must still count, so the standard rule applies.
      this.leave(error === this.request.cancellation.reason ? verdictOn(outcome) : 'ignored');
      throw error;
    }
    return unwrap(outcome);
  }

  private leave(verdict: Verdict): void {
    this.circuit.leave(this.generation, verdict);
  }
}

function verdictOn(outcome: AttemptOutcome | undefined): Verdict {
  if (outcome === undefined) return 'ignored';
  if (outcome.response !== undefined) return verdictOnStatus(outcome.response.status);
  if (ORIGIN_FAULTS.has(outcome.error.code)) return 'failure';
  const { policyStatus } = annotationsOf(outcome.error);
  return policyStatus === undefined ? 'ignored' : verdictOnStatus(policyStatus);
}

// A 429 is about one caller's quota, not the origin's health.
function verdictOnStatus(status: number): Verdict {
  if (status === 429) return 'ignored';
  return isTransientStatus(status) ? 'failure' : 'success';
}
