import type { Contender } from './contenders.js';
import type { Figure, Outcome, Result } from './row.js';

/** Two equal clients differ by chance. The standard set is worse than none only past both of these. */
const ALLOWANCE = { share: 0.03, calls: 3 };

export const shareOfIdeal = ({ delivered, ideal }: Outcome): number =>
  ideal > 0 ? Math.min(1, Math.max(0, delivered / ideal)) : 0;

/** Every row counts the same, whatever its rate. */
export function meanShare(results: readonly Result[], contender: Contender): number {
  const shares = results.map(({ outcomes }) => shareOfIdeal(outcomes.get(contender) as Outcome));
  return shares.reduce((sum, share) => sum + share, 0) / shares.length;
}

export function isMet({ value, atLeast = -Infinity, atMost = Infinity }: Figure): boolean {
  return value >= atLeast && value <= atMost;
}

export function isWorseThanNone({ plan, outcomes }: Result): boolean {
  const [standard, none] = [outcomes.get('standard'), outcomes.get('none')];
  if (standard === undefined || none === undefined || plan.sparesUpstream === true) return false;
  const gap = shareOfIdeal(none) - shareOfIdeal(standard);
  return gap > ALLOWANCE.share && gap * standard.ideal > ALLOWANCE.calls;
}

export function isMissed(result: Result): boolean {
  return isWorseThanNone(result) || result.outcomes.get('standard')?.figures.every(isMet) === false;
}
