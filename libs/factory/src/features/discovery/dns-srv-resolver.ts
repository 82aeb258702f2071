import type { SrvRecord } from 'node:dns';
import type { Resolver } from 'node:dns/promises';
import { OptionPath } from '../../options/option-path.js';
import { optional } from '../../options/option-rule.js';
import { group } from '../../options/shape-rules.js';
import { flag } from '../../options/value-rules.js';
import {
  addressesOf,
  DNS_FIELDS,
  type DnsOptions,
  qualified,
  recordsOf,
  withChannel,
  withPort,
} from './dns-queries.js';
import { ServiceAbsent } from './service-absent.js';
import type { ServiceEndpoint, ServiceResolver } from './service-resolver.js';

/** The options of `dnsSrvResolver()`. */
export interface DnsSrvResolverOptions extends DnsOptions {
  /**
   * Whether `Host` and the certificate check keep the service's name, or take the record's target.
   * Default: true for https, where a forged record could otherwise name a host of its own; false for http.
   */
  keepName?: boolean | undefined;
}

const optionsRule = group({ ...DNS_FIELDS, keepName: optional(flag) });

/** Resolves a name from the SRV records of `_{endpoint or default}._tcp.{name}.{suffix}`, with their priority and weight. */
export function dnsSrvResolver(options: DnsSrvResolverOptions = {}): ServiceResolver {
  const { servers, suffix, keepName } = optionsRule.read(options, new OptionPath(undefined, 'dnsSrvResolver'));

  async function endpointsOf(record: SrvRecord, channel: Resolver, host?: string): Promise<ServiceEndpoint[]> {
    const { name, port, priority, weight } = record;
    // A server of the user's choice, such as Consul's, gives targets that the system cannot look up.
    const addresses = servers === undefined ? [] : await addressesOf(channel, name);
    if (addresses.length === 0) return [{ url: withPort(name, port), priority, weight, host }];
    const preferred = addresses.filter(({ family }) => family === addresses[0]?.family);
    return preferred.map((address) => ({
      url: withPort(address.host, port),
      priority,
      weight: weight / preferred.length,
      host: host ?? withPort(name, port),
    }));
  }

  return {
    resolve: ({ name, endpoint = 'default', schemes, port, signal }) =>
      withChannel(servers, signal, async (channel) => {
        const records = await recordsOf(channel.resolveSrv(`_${endpoint}._tcp.${qualified(name, suffix)}`));
        const host = (keepName ?? schemes[0] === 'https') ? withPort(name, port) : undefined;
        // A target of "." says that the service is not offered (RFC 2782).
        const offered = records.filter((record) => record.name !== '' && record.name !== '.');
        if (offered.length === 0 && records.length > 0)
          throw new ServiceAbsent('its SRV record has the target ".", so the service is not offered');
        const results = await Promise.allSettled(offered.map((record) => endpointsOf(record, channel, host)));
        const found = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
        const failure = results.find((result) => result.status === 'rejected');
        if (found.length === 0 && failure !== undefined) throw failure.reason;
        return found;
      }),
  };
}
