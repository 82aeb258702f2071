import { expect, test } from '@jest/globals';
import { spawnSync } from 'node:child_process';

test('the leak check fails the tests that leak, and only those', () => {
  const args = [require.resolve('jest/bin/jest'), '--json', '--testMatch', '**/leaky.fixture.ts'];
  const { stdout } = spawnSync(process.execPath, args, { encoding: 'utf8', timeout: 50_000 });
  const results: { status: string; failureMessages: string[] }[] = JSON.parse(stdout).testResults[0].assertionResults;

  expect(results.map(({ status }) => status)).toEqual(['failed', 'failed', 'passed', 'passed', 'passed']);
  expect(results[0]?.failureMessages[0]).toMatch(/a timer of 60000 ms\n.*leaky\.fixture\.ts/);
  expect(results[1]?.failureMessages[0]).toMatch(/a server.*a socket/s);
}, 60_000);
