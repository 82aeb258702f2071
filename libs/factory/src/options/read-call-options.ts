import { annotationsOf } from '../errors/annotations.js';
import { HttpClientConfigurationError } from '../errors/configuration-error.js';
import { InvalidInput } from '../errors/invalid-input.js';
import { OptionPath } from './option-path.js';
import type { Rule } from './option-rule.js';

const TOP = new OptionPath(undefined);

/** Validates the options of one call. A mistake throws `InvalidInput`, since it is not a start-up error. */
export function readCallOptions<T>(rule: Rule<T>, options: unknown): T {
  try {
    return rule.read(options, TOP);
  } catch (error) {
    const { reason } = annotationsOf(error);
    throw error instanceof HttpClientConfigurationError && reason !== undefined ? new InvalidInput(reason) : error;
  }
}
