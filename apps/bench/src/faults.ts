// Runs the client against upstreams that fail, prints what happened, and exits with 1 if a goal is missed.
// Arguments pick scenarios by name: `npm run bench:faults -- outage hedging`.
import 'reflect-metadata';
import { SCENARIOS } from './faults/scenarios.js';

const names = process.argv.length > 2 ? process.argv.slice(2) : [...SCENARIOS.keys()];
const unknown = names.find((name) => !SCENARIOS.has(name));
if (unknown !== undefined) {
  console.error(`There is no scenario "${unknown}". Use any of: ${[...SCENARIOS.keys()].join(', ')}.`);
  process.exit(2);
}

for (const [name, { title, run }] of SCENARIOS) {
  if (!names.includes(name)) continue;
  console.log(`\n${name}: ${title}`);
  for (const { label, value, goal } of await run()) {
    const verdict = goal === undefined ? '' : `${goal.met ? 'ok    ' : 'MISSED'} (${goal.text})`;
    console.log(`  ${label.padEnd(58)} ${value.padStart(14)}  ${verdict}`.trimEnd());
    if (goal?.met === false) process.exitCode = 1;
  }
}
