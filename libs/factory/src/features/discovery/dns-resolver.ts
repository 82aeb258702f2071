import { OptionPath } from '../../options/option-path.js';
import { optional } from '../../options/option-rule.js';
import { group } from '../../options/shape-rules.js';
import { check } from '../../options/value-rules.js';
import { DNS_FIELDS, type DnsOptions, findAddresses, qualified, withPort } from './dns-queries.js';
import type { ServiceResolver } from './service-resolver.js';

/** The options of `dnsResolver()`. */
export interface DnsResolverOptions extends DnsOptions {
  /** Only A records, or only AAAA. Default: both, with the IPv6 addresses as standbys if there are IPv4 ones. */
  family?: 4 | 6 | undefined;
}

const optionsRule = group({
  ...DNS_FIELDS,
  family: optional(check<4 | 6>('4 or 6', (value) => value === 4 || value === 6)),
});

/**
 * Resolves a name to all of its A and AAAA records, as a headless Kubernetes service has them. The port is the URL's.
 * `Host` and the certificate check keep the service's name.
 */
export function dnsResolver(options: DnsResolverOptions = {}): ServiceResolver {
  const { servers, suffix, family } = optionsRule.read(options, new OptionPath(undefined, 'dnsResolver'));
  return {
    async resolve({ name, endpoint, port, signal }) {
      // An address record cannot say on which port a named endpoint is.
      if (endpoint !== undefined) return undefined;
      return (await findAddresses(qualified(name, suffix), family, servers, signal)).map((address) => ({
        url: withPort(address.host, port),
        host: withPort(name, port),
        // Both families lead to the same instances, and IPv6 is the one more often without a route.
        priority: address.family === 6 ? 1 : 0,
      }));
    },
  };
}
