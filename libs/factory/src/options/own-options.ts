import { HttpClientConfigurationError } from '../errors/configuration-error.js';
import { InvalidInput } from '../errors/invalid-input.js';
import { OptionPath } from './option-path.js';
import type { Rule } from './option-rule.js';

/** Reads the options of one call by a rule. A mistake in them is `InvalidInput`, since it is no start-up error. */
export function readOwnOptions<T>(rule: Rule<T>, options: unknown, path = ''): T {
  try {
    return rule.read(options ?? {}, new OptionPath(undefined, path));
  } catch (error) {
    if (!(error instanceof HttpClientConfigurationError)) throw error;
    throw new InvalidInput(error.message.slice(error.message.indexOf(': ') + 2));
  }
}
