import { annotate } from '../errors/annotations.js';
import { HttpClientConfigurationError } from '../errors/configuration-error.js';
import { printable } from '../support/redaction.js';

/** The location of an option, so that an error can name its client and its path. */
export class OptionPath {
  constructor(
    /** The client's name; `undefined` for options that belong to none, such as the module's. */
    readonly client: string | undefined,
    readonly path = '',
  ) {}

  child(key: string | number): OptionPath {
    if (typeof key === 'number') return new OptionPath(this.client, `${this.path}[${key}]`);
    return new OptionPath(this.client, this.path === '' ? key : `${this.path}.${key}`);
  }

  /** `problem` continues a sentence whose subject is the option, and ends with the fix. */
  error(problem: string, cause?: unknown): HttpClientConfigurationError {
    const owner = this.client === undefined ? 'HttpClientFactoryModule' : `HTTP client "${printable(this.client)}"`;
    const subject = this.path === '' ? 'the options' : `"${printable(this.path)}"`;
    const reason = `${subject} ${problem}`;
    const option = this.path === '' ? undefined : this.path;
    const error = new HttpClientConfigurationError(`${owner}: ${reason}`, { client: this.client, option, cause });
    annotate(error, { reason });
    return error;
  }

  /** The error for a value of the wrong kind. */
  expected(what: string, value: unknown): HttpClientConfigurationError {
    return this.error(value === undefined ? `is missing: give ${what}.` : `must be ${what}, not ${describe(value)}.`);
  }

  /** For a key that may be left out, but is present with no value. */
  unset(): HttpClientConfigurationError {
    return this.error('is undefined. Check the variable or setting that it comes from, or leave the key out.');
  }
}

/** Names a value without quoting text, which may be a secret in the wrong place. */
export function describe(value: unknown): string {
  if (value === null || value === undefined || typeof value === 'number' || typeof value === 'boolean')
    return String(value);
  if (typeof value === 'string') return value.trim() === '' ? 'an empty string' : 'this string';
  if (Array.isArray(value)) return 'an array';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}
