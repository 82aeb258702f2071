import { HttpClientConfigurationError } from '../errors/configuration-error.js';
import { OptionPath } from '../options/option-path.js';
import { isRecord } from '../support/records.js';
import { printable } from '../support/redaction.js';
import { identityOf } from './option-names.js';

const wrongKinds = new WeakSet<object>();

/** A path in the settings. Its errors give the whole path as the settings spell it, and never quote a value. */
export class SettingsPath extends OptionPath {
  constructor(
    private readonly root: unknown,
    client?: string,
    private readonly keys: readonly (string | number)[] = [],
  ) {
    super(client, keys.reduce<string>(joinPath, ''));
  }

  override child(key: string | number): SettingsPath {
    return new SettingsPath(this.root, this.client, [...this.keys, key]);
  }

  ofClient(name: string): SettingsPath {
    return new SettingsPath(this.root, name, [...this.keys, name]);
  }

  override error(problem: string, cause?: unknown): HttpClientConfigurationError {
    const option = this.asWritten();
    const message = `HTTP client settings: "${printable(option)}" ${problem}`;
    return new HttpClientConfigurationError(message, { client: this.client, option, cause });
  }

  override expected(what: string, value: unknown): HttpClientConfigurationError {
    if (value === undefined && identityOf(this.keys.slice(0, 3).map(String)) === 'auth')
      return this.error(`is missing: give ${what}. "Auth" in settings replaces the code's "auth", so give all of it.`);
    if (value === undefined) return super.expected(what, value);
    const empty = typeof value === 'string' && value.trim() === '';
    const error = this.error(empty ? `is empty: give ${what}.` : `must be ${what}.`);
    wrongKinds.add(error);
    return error;
  }

  private asWritten(): string {
    const seen: string[] = [];
    let [path, value] = ['', this.root];
    for (const key of this.keys) {
      // A single value stands for a list of one.
      if (key === 0 && typeof value !== 'object' && value !== undefined) continue;
      const names = isRecord(value) ? Object.keys(value) : [];
      const written =
        typeof key === 'number' || names.includes(key)
          ? key
          : (names.find((name) => identityOf([...seen, name]) === key.toLowerCase()) ?? key);
      path = joinPath(path, written);
      seen.push(String(written));
      value = (value as Record<string | number, unknown> | null | undefined)?.[written];
    }
    return path;
  }
}

/** Whether an error is about a value of the wrong type, which no other layer of options could correct. */
export function isWrongKind(error: unknown): boolean {
  return wrongKinds.has(error as object);
}

export function joinPath(path: string, key: string | number): string {
  return new OptionPath(undefined, path).child(key).path;
}

export function settingsError(problem: string, cause?: unknown): HttpClientConfigurationError {
  return new HttpClientConfigurationError(`HTTP client settings: ${problem}`, { cause });
}
