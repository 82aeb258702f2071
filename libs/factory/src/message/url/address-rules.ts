import { InvalidInput } from '../../errors/invalid-input.js';
import type { OptionPath } from '../../options/option-path.js';
import { adaptWith, refine, type Rule } from '../../options/option-rule.js';
import { listOf } from '../../options/shape-rules.js';
import { parseTarget, type Target } from './url.js';

/** Runs a check that throws `InvalidInput`, and reports that as a mistake in the option. */
export function validated<T>(at: OptionPath, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof InvalidInput ? at.error(`is not valid: ${error.message}.`) : error;
  }
}

/** An absolute URL, as a string or a `URL`. */
export const urlRule: Rule<Target> = {
  read(value, at): Target {
    const text = typeof value === 'string' ? value : (value as Partial<URL> | null | undefined)?.href;
    if (typeof text !== 'string' || text.trim() === '')
      throw at.expected('an absolute URL, such as https://api.example.com', value);
    const target = validated(at, () => parseTarget(text.trim()));
    // The URL standard allows commas and semicolons in a host, so "https://a,https://b" would parse as one URL.
    if (/[,;]/.test(target.origin)) throw at.error('holds several URLs or hosts, where one belongs.');
    return target;
  },
};

const originList = listOf(
  refine(urlRule, ({ origin, path, authorization }, at) => {
    if (path === '/' && authorization === undefined && !origin.includes('*')) return origin;
    throw at.error('must be an origin alone, such as https://api.example.com: no path, query, user info or wildcard.');
  }),
);

/** A list of origins, or `'*'` for any. */
export const originsRule: Rule<readonly string[] | '*'> = {
  read(value, at): readonly string[] | '*' {
    if (value !== '*' && !Array.isArray(value)) throw at.expected("an array of origins, or '*'", value);
    return value === '*' ? value : originList.read(value, at);
  },
  adapt: (value, at) => (typeof value === 'string' && value.trim() === '*' ? '*' : adaptWith(originList, value, at)),
};
