// Soak test: makes calls under every kind of fault, prints what it checked, and exits with 1 if a check fails.
import 'reflect-metadata';
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { readCommandLine, wholeNumber } from './harness/command-line.js';
import { checksOf, noticedItsDefect, summaryOf } from './soak/checks.js';
import { type Plan, runSoak } from './soak/run.js';

const USAGE = `Usage: npm run soak -- [options]

  --short       20,000 calls and 4,000 run-time clients, for CI. The default is 1,000,000 and 10,000.
  --calls N     Another number of calls, from 20,000.
  --minutes N   Fails if the calls are not made by then. Default: 10, and 40 more for each million calls.
  --seed N      Picks the calls and their faults. Default: 9457.
  --sabotage    A short run with a defect planted for each check. It passes only if each finds its own.`;

const SHORT = 20_000;

const plan = readCommandLine(USAGE, (): Plan => {
  const [flag, text] = [{ type: 'boolean', default: false }, { type: 'string' }] as const;
  const { values } = parseArgs({ options: { short: flag, sabotage: flag, calls: text, minutes: text, seed: text } });
  const calls = wholeNumber('calls', values.calls, SHORT) ?? (values.short || values.sabotage ? SHORT : 1_000_000);
  const minutes = wholeNumber('minutes', values.minutes) ?? 10 + (40 * calls) / 1_000_000;
  const runtimeClients = Math.min(10_000, Math.floor(calls / 5));
  return { calls, runtimeClients, minutes, seed: wholeNumber('seed', values.seed) ?? 9457, sabotage: values.sabotage };
});

console.log(`${plan.calls} calls, seed ${plan.seed}. Node ${process.version}, ${availableParallelism()} cores.`);
const findings = await runSoak(plan, (line) => console.log(`  ${line}`)).catch((error: unknown) => {
  // ProcessWatch listens for uncaught errors, so a rethrown error would be recorded and never printed.
  console.error(error);
  process.exit(1);
});
console.log(`\n${summaryOf(findings).join('\n')}\n`);

const checks = checksOf(findings);
for (const { claim, lines, clients = [] } of checks) {
  console.log(`${lines.length === 0 ? 'ok    ' : 'FAILED'}  ${claim}`);
  for (const line of lines) console.log(`          ${line}`);
  if (clients.length > 0) console.log(`          at fault: ${clients.join(', ')}`);
}
const missed = checks.filter((check) => !noticedItsDefect(check));
const passed = plan.sabotage ? missed.length === 0 : checks.every(({ lines }) => lines.length === 0);
if (plan.sabotage) {
  console.log(passed ? '\nEvery check noticed its defect.' : '\nThese missed their defect, or blamed another client:');
  for (const { claim } of missed) console.log(`  ${claim}`);
}
// Exit explicitly, because a leaked socket or timer would keep the process alive.
process.stdout.write('', () => process.exit(passed ? 0 : 1));
