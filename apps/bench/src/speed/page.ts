import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, type } from 'node:os';
import { drawChart } from './chart.js';
import type { Result } from './contest.js';
import { caseTable, caseTitle, goalTable } from './tables.js';

// This file runs from build/apps/bench/src/speed.
const ROOT = new URL('../../../../../', import.meta.url);
const PAGE = new URL('docs/performance.md', ROOT);
const CHART = 'performance.svg';
const START = '<!-- bench:start -->';
const END = '<!-- bench:end -->';
const PACKAGES = ['undici', '@nestjs/core', '@nestjs/axios', 'axios', 'got', 'ky', 'autocannon'];

export function describeMachine(): string {
  const versions = PACKAGES.map((name) => {
    const manifest = readFileSync(new URL(`node_modules/${name}/package.json`, ROOT), 'utf8');
    return `${name} ${(JSON.parse(manifest) as { version: string }).version}`;
  });
  const processor = `${availableParallelism()} cores of ${cpus()[0]?.model.trim() ?? 'an unknown processor'}`;
  return `Node ${process.versions.node} on ${type()} ${process.arch}, ${processor}.\nPackages: ${versions.join(', ')}.`;
}

/** Returns the page's text before and after the generated figures. Throws if their markers are missing. */
export function readPage(): [before: string, after: string] {
  const text = readFileSync(PAGE, 'utf8');
  const [start, end] = [text.indexOf(START), text.indexOf(END)];
  if (start < 0 || end < start) throw new Error(`docs/performance.md needs the line ${START} and, after it, ${END}.`);
  return [text.slice(0, start + START.length), text.slice(end)];
}

export function writePage(results: readonly Result[], charted: Result): void {
  const [before, after] = readPage();
  const figures = [
    `Measured by \`npm run bench -- --write\` with ${describeMachine()}`,
    `![CPU for a small GET, by client](${CHART})`,
    '### Goals',
    goalTable(results),
    ...results.flatMap((result) => [`### ${caseTitle(result)}`, caseTable(result)]),
  ];
  writeFileSync(new URL(CHART, PAGE), drawChart(charted));
  writeFileSync(PAGE, [before, ...figures, after].join('\n\n'));
}
