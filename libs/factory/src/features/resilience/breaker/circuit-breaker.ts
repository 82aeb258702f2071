import type { ClientScope } from '../../../call/client-scope.js';
import type { FeatureState } from '../../../call/feature.js';
import { rejectLocally } from '../../../call/rejection.js';
import type { HttpHandlerFn } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import { now } from '../../../support/clock.js';
import { formatDuration } from '../../../support/duration.js';
import { StateTable } from '../../../support/state-table.js';
import type { ResilienceEvent } from '../resilience-events.js';
import type { ResilienceStats } from '../resilience-stats.js';
import type { BreakerSettings } from './breaker-options.js';
import { BreakerPermit } from './breaker-permit.js';
import { BREAK_JITTER, Circuit } from './circuit.js';

const MAX_ORIGINS = 10_000;
/** How long an idle breaker is kept after its window and its break have passed. */
const IDLE_TIME = 60_000;
/** The `retryAfter` while a probe is in flight. It is an estimate, since the probe's duration is unknown. */
const PROBE_WAIT = 1000;

/** Refuses requests to an origin that is failing, so that callers fail fast and the origin can recover. */
export class CircuitBreaker implements FeatureState {
  private readonly circuits: StateTable<Circuit>;

  constructor(
    private readonly settings: BreakerSettings,
    private readonly scope: ClientScope<ResilienceEvent>,
  ) {
    this.circuits = new StateTable(
      MAX_ORIGINS,
      Math.max(settings.thresholds?.window ?? 0, settings.breakDuration * (1 + BREAK_JITTER)) + IDLE_TIME,
      (origin) => new Circuit(origin, settings, scope),
      (circuit) => circuit.drop(),
    );
  }

  readonly step: HttpHandlerFn = (request, next) => {
    const time = now();
    const circuit = this.circuits.use(request.origin, time);
    const entry = circuit.entryFor(request, time);
    if (entry === undefined) return Promise.reject(this.refuse(request, circuit, time));
    circuit.enter(entry, time);
    return new BreakerPermit(circuit, request, entry, time, this.settings.isFailure).run(next);
  };

  /** The counted `CircuitOpen` exception, if the request would be refused right now. It takes no probe. */
  refusal(request: HttpRequest): Error | undefined {
    const circuit = this.circuits.entries.get(request.origin);
    if (circuit === undefined || circuit.state === 'closed') return undefined;
    const time = now();
    return circuit.entryFor(request, time) === undefined ? this.refuse(request, circuit, time) : undefined;
  }

  /** Whether this request would be refused now if it went to `origin`. */
  refuses(request: HttpRequest, origin: string): boolean {
    const circuit = this.circuits.entries.get(origin);
    return circuit !== undefined && circuit.state !== 'closed' && circuit.entryFor(request, now()) === undefined;
  }

  /** The milliseconds for which a request is likely to be refused. */
  openFor(request: HttpRequest): number {
    const circuit = this.circuits.entries.get(request.origin);
    return circuit !== undefined && this.refuses(request, request.origin) ? circuit.openFor(now()) : 0;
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
    circuit.onRefusal();
    const left = circuit.openFor(time);
    const state = left > 0 ? `is open for another ${formatDuration(left)}` : 'is waiting for the answer to a probe';
    const reason = `the circuit breaker for ${circuit.origin} ${state}, after too many failures`;
    const retryAfter = left || Math.min(PROBE_WAIT, this.settings.breakDuration);
    return rejectLocally(this.scope, request, 'CircuitOpen', reason, retryAfter);
  }
}
