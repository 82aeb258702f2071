// Prints one line that sums the results which `jest --json` wrote to a folder.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const [folder] = process.argv.slice(2);
const runs = readdirSync(folder).map((name) => JSON.parse(readFileSync(join(folder, name), 'utf8')));
const sum = (...keys) => runs.flatMap((run) => keys.map((key) => run[key])).reduce((total, count) => total + count, 0);

// A file that fails to load reports no failed test, so it is counted as one failure.
const failed = sum('numFailedTests', 'numRuntimeErrorTestSuites');
console.log(`\n${sum('numPassedTests')} passed, ${failed} failed, ${sum('numPendingTests', 'numTodoTests')} skipped`);
