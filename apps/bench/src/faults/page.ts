import { describeMachine, writeChart, writeSection } from '../harness/page.js';
import { drawChart } from './chart.js';
import type { Contender } from './contenders.js';
import { resultTable } from './report.js';
import type { Result } from './row.js';

export const SECTION = 'faults';
const CHART = 'faults.svg';

export function writePage(results: readonly Result[], contenders: readonly Contender[]): void {
  writeChart(CHART, drawChart(results, contenders));
  writeSection(SECTION, [
    `Measured by \`npm run bench:faults -- --write\` with ${describeMachine(['undici', 'cockatiel'])}`,
    `![Share of the ideal in each row, by client](${CHART})`,
    resultTable(results, contenders),
  ]);
}
