import { createRequire } from 'node:module';
import type * as jsonc from 'jsonc-parser';

/** Loaded on first use: few apps read a settings file, and its caller cannot wait for `import()`. */
export function loadJsonc(): typeof jsonc {
  return createRequire(import.meta.url)('jsonc-parser') as typeof jsonc;
}
