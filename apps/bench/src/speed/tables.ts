// The terminal and the docs page get the same Markdown.
import { markdownTable } from '../harness/markdown.js';
import type { Goal } from './case.js';
import { compare, figure, type Result, type Row } from './contest.js';
import { type Metric, METRICS } from './metrics.js';
import type { Spread } from './statistics.js';

/** Metrics that are shown without a ratio beside the main one, because they can be zero for the baseline. */
const PLAIN: readonly Metric[] = ['connections', 'load', 'start', 'firstCall', 'total'];
/** Metrics that mean something by themselves, and are never compared with the baseline's. */
const ABSOLUTE: readonly Metric[] = ['requests', 'retained', 'halfway', 'counted', 'entries'];

function amount(value: number, metric: Metric): string {
  const digits = value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return `${value.toLocaleString('en', digits)} ${METRICS[metric].unit}`.trim();
}

function ratio({ low, median, high }: Spread): string {
  return `${median.toFixed(2)} (${low.toFixed(2)}–${high.toFixed(2)})`;
}

function difference({ low, median, high }: Spread, metric: Metric): string {
  return `${amount(median, metric)} (${low.toFixed(0)}–${high.toFixed(0)})`;
}

/** Shows the main metric both as measured and as a ratio. Other metrics are ratios, except in the baseline's row. */
export function caseTable({ of, rows, notes }: Result): string {
  const [main, ...others] = of.metrics;
  const [first] = rows as [Row];
  const compares = !ABSOLUTE.includes(main);
  const subtracts = of.goals.some(({ over }) => over);
  const cells = (row: Row): string[] => {
    const baseline = row.baseline === undefined ? first : (rows.find(({ key }) => key === row.baseline) ?? row);
    const compared = subtracts
      ? difference(compare(row, baseline, main, 'difference'), main)
      : ratio(compare(row, baseline, main));
    const rest = others.map((metric) =>
      row === baseline || PLAIN.includes(metric) || ABSOLUTE.includes(metric)
        ? amount(figure(row, metric).median, metric)
        : `${compare(row, baseline, metric).median.toFixed(2)} ×`,
    );
    const comparison = compares ? [row === baseline ? 'baseline' : compared] : [];
    return [row.label, amount(figure(row, main).median, main), ...comparison, ...rest];
  };
  const comparison = compares ? [subtracts ? 'Extra (spread)' : 'Ratio (spread)'] : [];
  const head = ['Client', METRICS[main].name, ...comparison, ...others.map((metric) => METRICS[metric].name)];
  return [markdownTable([head, ...rows.map(cells)]), ...notes].join('\n\n');
}

export function caseTitle({ of, rows }: Result): string {
  const rounds = rows[0]?.samples.length ?? 0;
  return `${of.title} (\`${of.name}\`, ${rounds} ${rounds === 1 ? 'round' : 'rounds'})`;
}

function verdict({ bound, limit, over, metric }: Goal, measured: number): string {
  const room = bound === 'at least' ? measured - limit : limit - measured;
  if (room > 0 || (room === 0 && bound !== 'below')) return 'met';
  return `missed by ${over ? amount(-room, metric) : `${((-room / limit) * 100).toFixed(1)}%`}`;
}

/** The limit of a goal in this run, and the words for it. */
function limitOf({ limit, over, metric, orWithin }: Goal, rows: readonly Row[]): [limit: number, words: string] {
  const words = over ? amount(limit, metric) : `${limit} ×`;
  const [own, other] = [orWithin?.of, orWithin?.against].map((key) => rows.find((row) => row.key === key));
  if (orWithin === undefined || own === undefined || other === undefined) return [limit, words];
  const { median } = compare(own, other, metric);
  const reference = `${orWithin.factor} × ${orWithin.name} ${median.toFixed(2)}`;
  return [Math.max(limit, orWithin.factor * median), `${words}, or ${reference}`];
}

/** The goals whose contestants ran, or `undefined` if there are none. A bound on a plain figure holds for every round. */
export function goalTable(results: readonly Result[]): string | undefined {
  const lines = results.flatMap(({ of, rows }) =>
    of.goals.flatMap((goal) => {
      const [own, other] = [goal.of, goal.against].map((key) => rows.find((row) => row.key === key));
      const { title, bound, limit, over, metric } = goal;
      if (own !== undefined && goal.against === undefined) {
        const worst = Math[bound === 'at least' ? 'min' : 'max'](...own.samples.map((sample) => sample[metric] ?? NaN));
        return [[title, `${bound} ${amount(limit, metric)}`, amount(worst, metric), verdict(goal, worst)]];
      }
      if (own === undefined || other === undefined) return [];
      const spread = compare(own, other, metric, over ? 'difference' : 'ratio');
      const [allowed, words] = limitOf(goal, rows);
      const measured = over ? difference(spread, metric) : ratio(spread);
      return [[title, `${bound} ${words}`, measured, verdict({ ...goal, limit: allowed }, spread.median)]];
    }),
  );
  return lines.length > 0 ? markdownTable([['Measure', 'Goal', 'Measured (spread)', 'Result'], ...lines]) : undefined;
}
