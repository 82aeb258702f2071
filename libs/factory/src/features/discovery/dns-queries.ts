import { lookup, Resolver } from 'node:dns/promises';
import { isIP } from 'node:net';
import { unlessCode } from '../../errors/error-code.js';
import { optional, refine } from '../../options/option-rule.js';
import { listOf } from '../../options/shape-rules.js';
import { check } from '../../options/value-rules.js';

/** What both DNS resolvers take. */
export interface DnsOptions {
  /** The DNS servers to ask, such as `10.0.0.10` or `127.0.0.1:8600`. Default: the system's. */
  servers?: readonly string[] | undefined;
  /** The domain under which the services are, such as `shop.svc.cluster.local`. Default: none. */
  suffix?: string | undefined;
}

/** An IP address, with IPv6 in brackets as a URL has it. */
interface Address {
  readonly host: string;
  readonly family: number;
}

// Node aborts the process on a server with port 0, and wraps a port above 65535 around.
function isServer(value: unknown): boolean {
  if (typeof value !== 'string') return false;
  const [, v6, v4, port = '53'] = /^(?:\[(.+)\]|([\d.]+))(?::(\d+))?$/.exec(value) ?? [];
  return isIP(v6 ?? v4 ?? value) !== 0 && Number(port) >= 1 && Number(port) <= 65_535;
}

export const DNS_FIELDS = {
  servers: optional(
    refine(listOf(check<string>('an IP address, with or without a port', isServer)), (servers, at) => {
      if (servers.length === 0) throw at.error("is empty. Leave it out to use the system's servers.");
      return servers;
    }),
  ),
  suffix: optional(
    refine(
      check<string>('a domain name', (value) => typeof value === 'string' && /^\.?[\w-]+(?:\.[\w-]+)*\.?$/.test(value)),
      (suffix) => suffix.toLowerCase().replace(/^\.|\.$/g, ''),
    ),
  ),
};

export function qualified(name: string, suffix: string | undefined): string {
  return suffix === undefined || name.endsWith(`.${suffix}`) ? name : `${name}.${suffix}`;
}

/** Runs queries on a channel of their own, so that `signal` cancels these and no others. */
export async function withChannel<T>(
  servers: readonly string[] | undefined,
  signal: AbortSignal,
  run: (channel: Resolver) => Promise<T>,
): Promise<T> {
  const channel = new Resolver({ timeout: 1000, tries: 3 });
  if (servers !== undefined) channel.setServers(servers);
  const cancel = (): void => channel.cancel();
  signal.addEventListener('abort', cancel);
  try {
    return await run(channel);
  } finally {
    signal.removeEventListener('abort', cancel);
    cancel();
  }
}

/** A query's records, or an empty list if DNS says that there are none. Any other failure is rethrown. */
export async function recordsOf<T>(query: Promise<T[]>): Promise<T[]> {
  return (await query.catch(unlessCode('ENOTFOUND', 'ENODATA', 'EBADNAME'))) ?? [];
}

/** A and AAAA records. Some servers fail on AAAA alone, and the A records are then still used. */
export async function addressesOf(channel: Resolver, name: string, family?: 4 | 6): Promise<Address[]> {
  const [v4, v6] = await Promise.allSettled([
    family === 6 ? [] : recordsOf(channel.resolve4(name)),
    family === 4 ? [] : recordsOf(channel.resolve6(name)),
  ]);
  if (v4.status === 'rejected') throw v4.reason;
  if (v6.status === 'rejected' && v4.value.length === 0) throw v6.reason;
  return [...v4.value, ...(v6.status === 'fulfilled' ? v6.value : [])].map(toAddress);
}

/** A name's addresses, from `servers` or else from the system's resolver. */
export async function findAddresses(
  name: string,
  family: 4 | 6 | undefined,
  servers: DnsOptions['servers'],
  signal: AbortSignal,
): Promise<Address[]> {
  if (servers !== undefined) return withChannel(servers, signal, (channel) => addressesOf(channel, name, family));
  // Only the system's lookup knows the hosts file and the search domains, on which short names depend.
  const found = await recordsOf(lookup(name, { all: true, family: family ?? 0 }));
  return found.map(({ address }) => toAddress(address));
}

function toAddress(ip: string): Address {
  return ip.includes(':') ? { host: `[${ip}]`, family: 6 } : { host: ip, family: 4 };
}

export function withPort(host: string, port: number | undefined): string {
  return port === undefined ? host : `${host}:${port}`;
}
