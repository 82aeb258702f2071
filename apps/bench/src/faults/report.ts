import { markdownTable } from '../harness/markdown.js';
import { type Contender, CONTENDERS } from './contenders.js';
import type { Figure, Outcome, Result } from './row.js';
import { isMet, isWorseThanNone, meanShare, shareOfIdeal } from './verdict.js';

function format(value: number, unit: Figure['unit']): string {
  if (Number.isNaN(value)) return 'none';
  if (value === Infinity) return 'never';
  if (unit === 'share') return `${Number((value * 100).toFixed(1))}%`;
  if (unit === 'count') return String(Math.round(value));
  return `${Number(value.toFixed(2))} ${unit === 'times' ? '×' : 's'}`;
}

function goalOf({ atLeast, atMost, unit }: Figure): string {
  if (atLeast !== undefined) return `≥ ${format(atLeast, unit)}`;
  return atMost === undefined ? '' : `≤ ${format(atMost, unit)}`;
}

/** A line for each figure of each row, and last the share of the ideal over all rows. */
export function resultTable(results: readonly Result[], contenders: readonly Contender[]): string {
  const lines = results.flatMap((result) => {
    const outcomes = contenders.map((contender) => result.outcomes.get(contender) as Outcome);
    const judged = result.outcomes.get('standard');
    const figures = (judged ?? (outcomes[0] as Outcome)).figures.map((figure, index) => [
      index === 0 ? `\`${result.name}\`: ${result.plan.title}` : '',
      figure.label,
      ...outcomes.map((outcome) => format(outcome.figures[index]?.value ?? NaN, figure.unit)),
      goalOf(figure) + (judged === undefined || isMet(figure) ? '' : ', **missed**'),
    ]);
    if (!isWorseThanNone(result)) return figures;
    const shares = outcomes.map((outcome) => format(shareOfIdeal(outcome), 'share'));
    return [...figures, ['', 'Share of the ideal', ...shares, '**worse than none**']];
  });
  const means = contenders.map((contender) => format(meanShare(results, contender), 'share'));
  return markdownTable([
    ['Row', 'Measure', ...contenders.map((contender) => CONTENDERS[contender].label), 'Goal'],
    ...lines,
    [`**All ${results.length} rows**`, 'Mean share of the ideal', ...means, ''],
  ]);
}

/** Says what the standard set missed in a row, and how its calls failed. */
export function describeMiss(result: Result): string {
  const standard = result.outcomes.get('standard') as Outcome;
  const reasons = standard.figures
    .filter((figure) => !isMet(figure))
    .map((figure) => `${figure.label}: ${format(figure.value, figure.unit)}, with a goal of ${goalOf(figure)}.`);
  if (isWorseThanNone(result)) {
    const [own, none] = [standard, result.outcomes.get('none') as Outcome].map(shareOfIdeal) as [number, number];
    reasons.push(`Worse than none: ${format(own, 'share')} of the ideal against ${format(none, 'share')}.`);
  }
  const failures = Object.entries(standard.failures).map(([code, count]) => `${count} × ${code}`);
  return `- ${result.name} (${result.plan.title}). ${reasons.join(' ')} Failed calls: ${failures.join(', ') || 'none'}.`;
}
