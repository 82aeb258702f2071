import { lookup } from 'node:dns/promises';
import { OptionPath } from '../../options/option-path.js';
import { optional } from '../../options/option-rule.js';
import { group } from '../../options/shape-rules.js';
import { check } from '../../options/value-rules.js';
import {
  type Address,
  addressesOf,
  DNS_FIELDS,
  type DnsOptions,
  qualified,
  recordsOf,
  toAddress,
  withChannel,
  withPort,
} from './dns-queries.js';
import type { ServiceResolver } from './service-resolver.js';

/** The options of `dnsResolver()`. */
export interface DnsResolverOptions extends DnsOptions {
  /** Only A records, or only AAAA. Default: both, with the IPv6 addresses standing by if there are IPv4 ones. */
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

  async function find(name: string, signal: AbortSignal): Promise<Address[]> {
    if (servers !== undefined) return withChannel(servers, signal, (channel) => addressesOf(channel, name, family));
    // Only the system's lookup knows the hosts file and the search domains, on which short names depend.
    const found = await recordsOf(lookup(name, { all: true, family: family ?? 0 }));
    return found.map(({ address }) => toAddress(address));
  }

  return {
    async resolve({ name, endpoint, port, signal }) {
      // An address record cannot say on which port a named endpoint is.
      if (endpoint !== undefined) return undefined;
      return (await find(qualified(name, suffix), signal)).map((address) => ({
        url: withPort(address.host, port),
        host: withPort(name, port),
        // Both families lead to the same instances, and IPv6 is the one more often without a route.
        priority: address.family === 6 ? 1 : 0,
      }));
    },
  };
}
