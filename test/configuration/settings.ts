import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { HttpClientConfigurationError, loadHttpConfiguration } from 'nestjs-http-client-factory';
import { tempDir } from '../support/index.js';

/** Writes a settings file: text or bytes as they are, anything else as JSON. */
export function settingsFile(content: unknown): string {
  const file = join(tempDir(), 'appsettings.json');
  writeFileSync(file, typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content));
  return file;
}

export function load(content: unknown, env: Record<string, string> = {}): ReturnType<typeof loadHttpConfiguration> {
  return loadHttpConfiguration({ file: settingsFile(content), env });
}

export function mistake(action: () => unknown): HttpClientConfigurationError {
  try {
    action();
  } catch (error) {
    if (error instanceof HttpClientConfigurationError) return error;
    throw error;
  }
  throw new Error('Expected an HttpClientConfigurationError');
}
