import { type Read, type Rule, withDefault } from '../../options/option-rule.js';
import { group, listOf, switchable } from '../../options/shape-rules.js';
import { check, duration, oneOf } from '../../options/value-rules.js';
import type { Duration } from '../../support/duration.js';
import { servicesRule } from './listed-services.js';
import type { ServiceEndpoints, ServiceResolver, ServiceResolverFn } from './service-resolver.js';

/** How a client turns service names into endpoints. A name that no resolver knows goes to ordinary DNS. */
export interface DiscoveryOptions {
  /**
   * Endpoints by service name: a list, or lists by scheme or endpoint name, as in `{ https: [...], admin: [...] }`.
   * An upper layer replaces a service whole. Default: none.
   */
  services?:
    | Readonly<
        Record<string, string | ServiceEndpoints | Readonly<Record<string, string | ServiceEndpoints>> | undefined>
      >
    | undefined;
  /** Asked in order, after `services` and the `services__*` variables. Default: none. */
  resolvers?: readonly (ServiceResolver | ServiceResolverFn)[] | undefined;
  /** How old a list may get before a call starts a lookup in the background. Default: 60 s. */
  refresh?: Duration | undefined;
  /** How requests are spread over a service's endpoints. Default: `'round-robin'`. */
  balance?: 'round-robin' | 'fewest-in-flight' | 'latency' | undefined;
}

function isResolver(value: unknown): boolean {
  if (typeof value === 'function') return !/^class[\s{]/.test(Function.prototype.toString.call(value));
  return typeof (value as Partial<ServiceResolver> | null | undefined)?.resolve === 'function';
}

const resolverRule: Rule<ServiceResolver | ServiceResolverFn> = check(
  'a function or an object with resolve(), such as dnsResolver() or an instance of your own class',
  isResolver,
);

export const discoveryRule = switchable(
  group({
    services: withDefault(servicesRule, {}),
    resolvers: withDefault(listOf(resolverRule), []),
    refresh: withDefault(duration(), 60_000),
    balance: withDefault(oneOf('round-robin', 'fewest-in-flight', 'latency'), 'round-robin'),
  }),
  false,
);

export type DiscoverySettings = NonNullable<Read<typeof discoveryRule>>;
