import { parseArgs } from 'node:util';
import { readCommandLine, wholeNumber } from './harness/command-line.js';
import { describeMachine, readPage } from './harness/page.js';
import type { Case } from './speed/case.js';
import { cacheCases } from './speed/cases/cache.js';
import { cacheMemory } from './speed/cases/cache-memory.js';
import { otherCalls, smallGet, stream } from './speed/cases/calls.js';
import { gateways } from './speed/cases/gateway.js';
import { http2 } from './speed/cases/http2.js';
import { load } from './speed/cases/load.js';
import { productionCases } from './speed/cases/production.js';
import { rotation } from './speed/cases/rotation.js';
import { scale } from './speed/cases/scale.js';
import { startup } from './speed/cases/startup.js';
import { type Result, runContest } from './speed/contest.js';
import { PACKAGES, SECTION, writePage } from './speed/page.js';
import { openStage } from './speed/stage.js';
import { caseTable, caseTitle, goalTable } from './speed/tables.js';

const CASES = [
  smallGet,
  ...otherCalls,
  ...productionCases,
  http2,
  stream,
  ...gateways,
  rotation,
  ...scale,
  ...cacheCases,
  cacheMemory,
  startup,
  load,
];

const USAGE = `Usage: npm run bench -- [case ...] [--quick] [--write] [--only client,...] [--seconds n]
Cases: ${CASES.map(({ name }) => name).join(', ')}. Default: all.`;

function choose(names: readonly string[], only: readonly string[] | undefined, seconds: number | undefined): Case[] {
  const unknown = names.find((name) => !CASES.some((known) => known.name === name));
  if (unknown !== undefined) throw new Error(`There is no case "${unknown}".`);
  const cases = CASES.filter(({ name }) => names.length === 0 || names.includes(name));
  const keys = new Set(cases.flatMap(({ contestants }) => contestants.map(({ key }) => key)));
  const badKey = only?.find((key) => !keys.has(key));
  if (badKey !== undefined) throw new Error(`There is no client "${badKey}". Choose from ${[...keys].join(', ')}.`);
  return cases.map((chosen) => {
    const named = chosen.contestants.filter(({ key }) => only?.includes(key) ?? true);
    const needed = named.flatMap(({ key, baseline }) => [key, baseline]);
    const contestants = chosen.contestants.filter(({ key }, index) => index === 0 || needed.includes(key));
    return { ...chosen, seconds: seconds ?? chosen.seconds, contestants };
  });
}

const { cases, quick, write } = readCommandLine(USAGE, () => {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      quick: { type: 'boolean', default: false },
      write: { type: 'boolean', default: false },
      only: { type: 'string' },
      seconds: { type: 'string' },
    },
  });
  if (values.write) {
    if (values.quick || values.only !== undefined || positionals.length > 0)
      throw new Error('--write replaces every figure, so it needs a full run of all cases and clients.');
    readPage(SECTION);
  }
  const names = positionals.map((name) => name.toLowerCase());
  const only = values.only?.split(',').map((key) => key.trim().toLowerCase());
  return { ...values, cases: choose(names, only, wholeNumber('seconds', values.seconds)) };
});

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
console.log(describeMachine(PACKAGES));
if (quick) console.log('A quick run checks the responses. Its figures mean nothing.');

const stage = await openStage(quick);
const results: Result[] = [];
for (const chosen of cases) {
  try {
    const result = await runContest(chosen, stage);
    results.push(result);
    console.log(`\n${caseTitle(result)}\n${caseTable(result)}`);
  } catch (error) {
    console.error(`\nThe case "${chosen.name}" failed. ${(error as Error).message}`);
    process.exitCode = 1;
  }
}
await stage.close();

const goals = goalTable(results);
if (goals !== undefined) console.log(`\nGoals\n${goals}`);
if (write && results.length === cases.length) {
  writePage(results, results[CASES.indexOf(smallGet)] as Result);
  console.log('\nWrote docs/performance.md and its chart.');
}
console.log(`\nTook ${process.uptime().toFixed(0)} s.`);
