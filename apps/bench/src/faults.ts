// Plays upstreams that fail against three clients, and exits with 1 if the standard set misses a goal.
import 'reflect-metadata';
import { parseArgs } from 'node:util';
import { type Contender, CONTENDERS } from './faults/contenders.js';
import { SECTION, writePage } from './faults/page.js';
import { describeMiss, resultTable } from './faults/report.js';
import type { Row } from './faults/row.js';
import { ROWS } from './faults/rows/catalogue.js';
import { playAll } from './faults/schedule.js';
import { isMissed } from './faults/verdict.js';
import { readCommandLine, wholeNumber } from './harness/command-line.js';
import { readPage } from './harness/page.js';

const ALL = Object.keys(CONTENDERS) as Contender[];

const USAGE = `Usage: npm run bench:faults -- [row ...] [--seed n] [--only ${ALL.join(',')}] [--quick] [--write]
A name also selects the rows that start with it and a hyphen. Default: all.
Rows: ${ROWS.map(({ name }) => name).join(', ')}.`;

function chooseRows(names: readonly string[], quick: boolean): Row[] {
  const selects = (name: string, row: Row): boolean => row.name === name || row.name.startsWith(`${name}-`);
  const unknown = names.find((name) => !ROWS.some((row) => selects(name, row)));
  if (unknown !== undefined) throw new Error(`There is no row "${unknown}".`);
  if (names.length === 0) return ROWS.filter(({ fullOnly = false }) => !quick || !fullOnly);
  return ROWS.filter((row) => names.some((name) => selects(name, row)));
}

function chooseContenders(only: string | undefined, quick: boolean): Contender[] {
  if (only === undefined) return quick ? ['none', 'standard'] : ALL;
  const keys = only.split(',').map((key) => key.trim().toLowerCase());
  const unknown = keys.find((key) => !Object.hasOwn(CONTENDERS, key));
  if (unknown !== undefined) throw new Error(`There is no contender "${unknown}".`);
  return ALL.filter((key) => keys.includes(key));
}

const run = readCommandLine(USAGE, () => {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      seed: { type: 'string' },
      only: { type: 'string' },
      quick: { type: 'boolean', default: false },
      write: { type: 'boolean', default: false },
    },
  });
  if (values.write) {
    if (values.quick || values.only !== undefined || values.seed !== undefined || positionals.length > 0)
      throw new Error('--write replaces every figure, so it needs all rows and contenders, and no seed.');
    readPage(SECTION);
  }
  return {
    rows: chooseRows(positionals, values.quick),
    contenders: chooseContenders(values.only, values.quick),
    variation: { seed: wholeNumber('seed', values.seed, 0), quick: values.quick },
    write: values.write,
  };
});

const results = await playAll(run, console.error);
console.log(`\n${resultTable(results, run.contenders)}`);
if (run.write) {
  writePage(results, run.contenders);
  console.error('\nWrote docs/performance.md and its chart.');
}

const misses = results.filter(isMissed);
if (misses.length > 0) {
  console.log(
    `\nThe standard set missed ${misses.length} of ${results.length} rows:\n${misses.map(describeMiss).join('\n')}`,
  );
  process.exitCode = 1;
}
console.error(`\nTook ${process.uptime().toFixed(0)} s.`);
