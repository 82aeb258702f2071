export type { DiscoveryOptions } from './discovery-options.js';
export type { DnsOptions } from './dns-queries.js';
export { dnsResolver, type DnsResolverOptions } from './dns-resolver.js';
export { dnsSrvResolver, type DnsSrvResolverOptions } from './dns-srv-resolver.js';
export type { DiscoveryStats } from './service-discovery.js';
export type {
  ServiceEndpoint,
  ServiceEndpoints,
  ServiceQuery,
  ServiceResolver,
  ServiceResolverFn,
} from './service-resolver.js';
