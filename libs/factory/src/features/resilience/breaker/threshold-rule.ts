import { RollingCount } from '../../../support/rolling-count.js';
import type { Thresholds } from './breaker-options.js';
import type { OpeningRule } from './opening-rule.js';

/** Opens a breaker by the user's own figures: a share of failures, or so many in a row. */
export class ThresholdRule implements OpeningRule {
  readonly flaky = false;
  private readonly attempts: RollingCount;
  private readonly failures: RollingCount;
  private streak = 0;

  constructor(private readonly thresholds: Thresholds) {
    this.attempts = new RollingCount(thresholds.window);
    this.failures = new RollingCount(thresholds.window);
  }

  onSuccess(_attempt: unknown, time: number): boolean {
    this.streak = 0;
    return this.count(time);
  }

  onFailure(_attempt: unknown, time: number): boolean {
    this.streak++;
    this.failures.add(time);
    return this.count(time);
  }

  onRecovery(): void {
    this.attempts.clear();
    this.failures.clear();
    this.streak = 0;
  }

  spares(): boolean {
    return false;
  }

  private count(time: number): boolean {
    const { consecutiveFailures, minimumCalls, failureRatio } = this.thresholds;
    this.attempts.add(time);
    const attempts = this.attempts.total(time);
    const mostlyFails = attempts >= minimumCalls && this.failures.total(time) / attempts >= failureRatio;
    return this.streak >= consecutiveFailures || mostlyFails;
  }
}
