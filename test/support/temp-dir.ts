import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onCleanup } from './cleanup.js';

/** Makes an empty directory that is removed after the test. */
export function tempDir(): string {
  const directory = mkdtempSync(join(tmpdir(), 'http-client-'));
  onCleanup(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}
