import 'reflect-metadata';
import { afterEach, beforeEach, jest } from '@jest/globals';
import { runCleanups } from './cleanup.js';
import { watchForLeaks, type LeakWatch } from './leaks.js';
import { ignoreTestingLogger, silenceLogs } from './logs.js';

// The seed is set on first import, so that only files with property tests pay for loading fast-check.
jest.mock('fast-check', () => {
  const fc = jest.requireActual<typeof import('fast-check')>('fast-check');
  fc.configureGlobal({ seed: Number(process.env.FAST_CHECK_SEED ?? 9457) });
  return fc;
});

let watch: LeakWatch;

function restoreRealTimers() {
  if (!('clock' in setTimeout)) return;
  // undici shares one timer among its timeouts. If a fake clock created it, it would never fire in later tests.
  jest.requireActual<{ reset(): void }>('undici/lib/util/timers.js').reset();
  jest.useRealTimers();
}

ignoreTestingLogger();
silenceLogs();

beforeEach(() => {
  watch = watchForLeaks();
});

afterEach(async () => {
  restoreRealTimers();
  const failures = await runCleanups();
  const leaks = await watch.finish();
  if (failures.length > 0) throw failures[0];
  if (leaks.length > 0) throw new Error(`The test left behind:\n${leaks.map((leak) => `- ${leak}`).join('\n')}`);
});
