import { existsSync } from 'node:fs';
import { resolve } from 'node:path';

/**
 * Gives the path of a third-party test file under `HTTP_CLIENT_TEST_DATA`, or `undefined` when that variable is unset:
 * `(path ? test : test.skip)(...)`. With the variable set, a missing file is an error and not a silent skip.
 */
export function sharedData(relativePath: string): string | undefined {
  const root = process.env.HTTP_CLIENT_TEST_DATA;
  if (!root) return undefined;
  const path = resolve(root, relativePath);
  if (!existsSync(path)) throw new Error(`HTTP_CLIENT_TEST_DATA is set, but ${path} does not exist.`);
  return path;
}
