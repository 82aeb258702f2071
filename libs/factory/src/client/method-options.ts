import { invalidRequest } from '../errors/http-request-exception.js';
import { InvalidInput } from '../errors/invalid-input.js';
import type { Rule } from '../options/option-rule.js';
import { readCallOptions } from '../options/read-call-options.js';
import { group, type ReadFields } from '../options/shape-rules.js';
import { nearestSpelling } from '../options/spelling.js';
import { isRecord } from '../support/records.js';
import { maskUrl } from '../support/redaction.js';
import type { StreamOptions } from './call-options.js';

/** Splits the options of `download()` or `paginate()` into the method's own, checked here, and those of its calls. */
export function splitOptions<F extends Record<string, Rule<unknown>>>(
  fields: F,
  options: unknown,
  about: { client: string; url: string | URL },
): [own: ReadFields<F>, call: StreamOptions] {
  const given = options ?? {};
  try {
    if (!isRecord(given)) throw new InvalidInput('the options must be an object');
    // A misspelt option counts as the method's own, so that its message suggests the right name.
    const isOwn = ([key]: [string, unknown]): boolean => nearestSpelling(key, Object.keys(fields)) !== undefined;
    const entries = Object.entries(given).filter(([, value]) => value !== undefined);
    return [
      readCallOptions(group(fields), Object.fromEntries(entries.filter(isOwn))),
      Object.fromEntries(entries.filter((entry) => !isOwn(entry))),
    ];
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    const method = isRecord(given) && typeof given.method === 'string' ? given.method.toUpperCase() : 'GET';
    throw invalidRequest({ client: about.client, method, url: maskUrl(String(about.url)) }, error.message);
  }
}
