import { isAbsoluteUrl } from '../../message/url/url.js';
import { adaptWith, refine, type Rule } from '../../options/option-rule.js';
import { recordOf } from '../../options/shape-rules.js';
import { indexedToArray } from '../../support/records.js';
import { type EndpointSettings, endpointsRule, isDescription } from './endpoint-rule.js';
import { variableSpelling } from './service-name.js';
import type { ServiceQuery, ServiceResolverFn } from './service-resolver.js';

/** One service's lists by the name of the endpoint, in lower case. A list with no name is `default`. */
export type ListedService = ReadonlyMap<string, readonly EndpointSettings[]>;

const lowerCase = (key: string): string => key.toLowerCase();

const oneOrMany: Rule<readonly EndpointSettings[]> = {
  ...endpointsRule,
  read: (value, at) => endpointsRule.read(Array.isArray(value) ? value : [value], at),
};
const byEndpointName = recordOf(oneOrMany, lowerCase);

// This rule has no `merge`: a `default` list from a lower layer would hide the `https` list of an upper one.
const serviceRule: Rule<ListedService> = {
  read(value, at): ListedService {
    if (isDescription(value)) return new Map(Object.entries(byEndpointName.read(value, at)));
    return new Map([['default', oneOrMany.read(value, at)]]);
  },
  adapt: (value, at) => adaptWith(isDescription(indexedToArray(value)) ? byEndpointName : oneOrMany, value, at),
};

export const servicesRule = refine(recordOf(serviceRule, lowerCase), (services, at) => {
  const wrong = Object.keys(services).find((name) => !isServiceName(name));
  // The key is not quoted: it may be a whole URL, with a password.
  if (wrong !== undefined)
    throw at.error('has a key that is not a host name. Write the name alone, such as "catalog": no scheme or port.');
  return new Map(Object.entries(services)) as ReadonlyMap<string, ListedService>;
});

export function isServiceName(name: string): boolean {
  return /^[\w.-]+$/.test(name);
}

/** Resolves from `discovery.services`. */
export function listedResolver(services: ReadonlyMap<string, ListedService>): ServiceResolverFn {
  return (query) => {
    const service = services.get(query.name) ?? services.get(variableSpelling(query.name));
    const listed = service === undefined ? [] : endpointsFor(query, (name) => service.get(name) ?? []);
    if (listed.length > 0 || query.endpoint === undefined) return listed;
    return services.get(`_${query.endpoint}.${query.name}`)?.get('default');
  };
}

/** The named endpoint's list. With no name: `default`, or else the `https` and `http` lists for `lookUp` to pick from. */
export function endpointsFor(
  { endpoint }: ServiceQuery,
  listNamed: (name: string) => readonly EndpointSettings[],
): readonly EndpointSettings[] {
  const read = (name: string): readonly EndpointSettings[] =>
    listNamed(name).map((item) =>
      /^https?$/.test(name) && !isAbsoluteUrl(item.url) ? { ...item, url: `${name}://${item.url}` } : item,
    );
  const first = read(endpoint ?? 'default');
  return first.length > 0 || endpoint !== undefined ? first : [...read('https'), ...read('http')];
}
