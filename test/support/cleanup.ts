const cleanups: (() => unknown)[] = [];

/** Runs `cleanup` after the current test, last registered first. Not for `beforeAll`: the first test would run it. */
export function onCleanup(cleanup: () => unknown): void {
  cleanups.push(cleanup);
}

/** Runs every clean-up, even if some fail, and returns their errors. */
export async function runCleanups(): Promise<unknown[]> {
  const failures: unknown[] = [];
  for (let cleanup = cleanups.pop(); cleanup; cleanup = cleanups.pop()) {
    try {
      await cleanup();
    } catch (error) {
      failures.push(error);
    }
  }
  return failures;
}
