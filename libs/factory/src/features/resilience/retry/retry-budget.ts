import { now } from '../../../support/clock.js';
import { RollingCount } from '../../../support/rolling-count.js';
import type { BudgetSettings } from './retry-options.js';

/** Keeps retries and hedges to a share of the calls, so that an outage does not multiply the load that caused it. */
export class RetryBudget {
  refusals = 0;
  private readonly calls: RollingCount;
  private readonly spent: RollingCount;

  constructor(private readonly settings: BudgetSettings) {
    this.calls = new RollingCount(settings.window);
    this.spent = new RollingCount(settings.window);
  }

  deposit(): void {
    this.calls.add(now());
  }

  /** Takes one attempt from the budget; false if the budget is used up. */
  withdraw(): boolean {
    const { ratio, minPerSecond, window } = this.settings;
    const time = now();
    const allowed = this.calls.total(time) * ratio + (minPerSecond * window) / 1000;
    if (this.spent.total(time) + 1 > allowed) {
      this.refusals++;
      return false;
    }
    this.spent.add(time);
    return true;
  }
}
