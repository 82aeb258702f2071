import { createRequire } from 'node:module';
import type * as jsonc from 'jsonc-parser';
import { settingsError } from './settings-path.js';

/** Loaded on first use: few apps read a settings file, and its caller cannot wait for `import()`. */
export function loadJsonc(): typeof jsonc {
  try {
    return createRequire(import.meta.url)('jsonc-parser') as typeof jsonc;
  } catch (error) {
    // A bundler does not follow `createRequire`, and in CommonJS output leaves `import.meta` empty.
    throw settingsError(
      'reading a file needs the package jsonc-parser, which cannot be loaded. In a bundle, keep nestjs-http-client-factory external, or import the JSON and give it as "configuration".',
      error,
    );
  }
}
