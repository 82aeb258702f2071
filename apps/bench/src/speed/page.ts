import { describeMachine, writeChart, writeSection } from '../harness/page.js';
import { drawChart } from './chart.js';
import type { Result } from './contest.js';
import { caseTable, caseTitle, goalTable } from './tables.js';

export const SECTION = 'bench';
export const PACKAGES = [
  'undici',
  '@nestjs/core',
  '@nestjs/axios',
  'axios',
  'got',
  'ky',
  'autocannon',
  '@opentelemetry/instrumentation-undici',
];
const CHART = 'performance.svg';

export function writePage(results: readonly Result[], charted: Result): void {
  writeChart(CHART, drawChart(charted));
  writeSection(SECTION, [
    `Measured by \`npm run bench -- --write\` with ${describeMachine(PACKAGES)}`,
    `![CPU for a small GET, by client](${CHART})`,
    '### Goals',
    goalTable(results),
    ...results.flatMap((result) => [`### ${caseTitle(result)}`, caseTable(result)]),
  ]);
}
