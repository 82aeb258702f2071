import type { ClientScope } from '../../../call/client-scope.js';
import { now } from '../../../support/clock.js';
import { RollingCount } from '../../../support/rolling-count.js';
import type { KeyedState } from '../../../support/state-table.js';
import type { BreakerState, BreakerStateEvent } from '../resilience-events.js';
import type { BreakerSettings } from './breaker-options.js';

const PROBES_TO_CLOSE = 3;
export const BREAK_JITTER = 0.2;

/** How an attempt counts towards its origin's health. */
export type Verdict = 'success' | 'failure' | 'ignored';

/** One origin's breaker. There is no timer: the first request after the break moves it from open to half-open. */
export class Circuit implements KeyedState {
  usedAt = 0;
  rejected = 0;
  state: BreakerState = 'closed';
  /** Grows with each state change, so that an attempt from an earlier state cannot count as a probe or a failure. */
  generation = 0;
  private readonly attempts: RollingCount;
  private readonly failures: RollingCount;
  /** Consecutive failures while closed; successful probes while half-open. */
  private streak = 0;
  private openUntil = 0;
  private probing = false;
  private inFlight = 0;

  constructor(
    readonly origin: string,
    private readonly settings: BreakerSettings,
    private readonly scope: ClientScope<BreakerStateEvent>,
  ) {
    this.attempts = new RollingCount(settings.window);
    this.failures = new RollingCount(settings.window);
  }

  get busy(): boolean {
    return this.inFlight > 0;
  }

  /** Milliseconds until the break ends. */
  openFor(time: number): number {
    return this.state === 'open' ? Math.max(0, this.openUntil - time) : 0;
  }

  stateAt(time: number): BreakerState {
    return this.state === 'open' && time >= this.openUntil ? 'half-open' : this.state;
  }

  refuses(time: number): boolean {
    return this.probing || this.openFor(time) > 0;
  }

  /** Admits an attempt that `refuses` allowed. The caller must then call `leave` exactly once. */
  enter(): void {
    this.inFlight++;
    if (this.state === 'closed') return;
    this.probing = true;
    if (this.state === 'open') this.change('half-open');
  }

  leave(generation: number, verdict: Verdict): void {
    const time = (this.usedAt = now());
    this.inFlight--;
    if (generation !== this.generation) return;
    this.probing = false;
    if (verdict === 'ignored') return;
    if (this.state === 'closed') this.count(verdict, time);
    else if (verdict === 'failure') this.open(time);
    else if (++this.streak === PROBES_TO_CLOSE) this.change('closed');
  }

  /** Called when the circuit is evicted. Listeners see an evicted circuit as closed. */
  drop(): void {
    if (this.state === 'closed') this.generation++;
    else this.change('closed');
  }

  private count(verdict: Verdict, time: number): void {
    this.attempts.add(time);
    if (verdict === 'failure') this.failures.add(time);
    this.streak = verdict === 'failure' ? this.streak + 1 : 0;
    const { consecutiveFailures, minimumCalls, failureRatio } = this.settings;
    const attempts = this.attempts.total(time);
    const mostlyFails = attempts >= minimumCalls && this.failures.total(time) / attempts >= failureRatio;
    if (this.streak >= consecutiveFailures || mostlyFails) this.open(time);
  }

  private open(time: number): void {
    this.openUntil = time + this.settings.breakDuration * (1 + Math.random() * BREAK_JITTER);
    this.attempts.clear();
    this.failures.clear();
    this.change('open');
  }

  private change(state: BreakerState): void {
    const previous = this.state;
    this.state = state;
    this.generation++;
    this.streak = 0;
    this.scope.emit({ type: 'breakerState', client: this.scope.name, origin: this.origin, state, previous });
  }
}
