import { validated } from '../../message/url/address-rules.js';
import { isAbsoluteUrl, parseTarget } from '../../message/url/url.js';
import { adaptWith, optional, type Read, refine, type Rule, withDefault } from '../../options/option-rule.js';
import { group, listOf } from '../../options/shape-rules.js';
import { check, count, decimal } from '../../options/value-rules.js';
import { isRecord } from '../../support/records.js';

/** An endpoint that has been checked. It is itself a valid `ServiceEndpoint`. */
export type EndpointSettings = Read<typeof description>;

const HOST = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/i;
// This pattern refuses a mistyped `http:/catalog`, which would otherwise be read as a host named "http".
const HOST_AND_PATH = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d+)?(?:\/(?!\/).*)?$/i;

const addressRule: Rule<string> = {
  read(value, at): string {
    const written = typeof value === 'string' ? value.trim() : (value as Partial<URL> | null | undefined)?.href;
    if (typeof written !== 'string' || !(isAbsoluteUrl(written) || HOST_AND_PATH.test(written)))
      throw at.expected('a URL such as https://10.0.0.7:8443, or a host and a port', value);
    const { origin, path, authorization } = validated(at, () =>
      parseTarget(isAbsoluteUrl(written) ? written : `http://${written}`),
    );
    if (origin.includes('+')) throw at.error('must have one scheme, http or https.');
    if (authorization !== undefined || path.includes('?'))
      throw at.error('must have no user info and no query. Use the client\'s "auth" and "query".');
    return written;
  },
};

const description = group({
  url: addressRule,
  priority: withDefault(count(0, 65_535), 0),
  weight: withDefault(decimal(0, 65_535), 1),
  host: optional(
    check<string>('a host, with or without a port', (value) => typeof value === 'string' && HOST.test(value)),
  ),
});

const bare = refine(addressRule, (url): EndpointSettings => ({ url, priority: 0, weight: 1, host: undefined }));

/** Whether a value is an object of options, and not a `URL`. */
export function isDescription(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && !('href' in value);
}

/** An endpoint, given as a URL or as a `ServiceEndpoint` object. */
export const endpointRule: Rule<EndpointSettings> = {
  read: (value, at) => (isDescription(value) ? description : bare).read(value, at),
  adapt: (value, at) => (isDescription(value) ? adaptWith(description, value, at) : value),
};

export const endpointsRule = listOf(endpointRule);
