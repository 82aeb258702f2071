import { HttpClientConfigurationError } from '../../errors/configuration-error.js';
import type { Rule } from '../../options/option-rule.js';
import { check, text } from '../../options/value-rules.js';
import { printable } from '../../support/redaction.js';
import type { HttpClientReference } from '../module-options.js';

export const DEFAULT_CLIENT = 'default';
export const EVERY_CLIENT = '*';

/** The form in which names are compared: letter case and surrounding spaces are ignored. */
export function clientKey(name: string): string {
  return name.trim().toLowerCase();
}

export const nameRule: Rule<string> = {
  read(value, at): string {
    const name = text.read(value, at).trim();
    if (name === EVERY_CLIENT) throw at.error("cannot be '*'. To reach every client, use configure('*').");
    if (printable(name) !== name) throw at.error('must be one line of at most 200 characters.');
    return name;
  },
};

/** An error about a client as a whole. `problem` continues a sentence whose subject is the client. */
export function clientError(name: string, problem: string): HttpClientConfigurationError {
  return new HttpClientConfigurationError(`HTTP client "${printable(name)}" ${problem}`, { client: name });
}

export const referenceRule = check<HttpClientReference>(
  "a client's name or the class of a typed client",
  (value) => typeof value === 'function' || (typeof value === 'string' && value.trim() !== ''),
);
