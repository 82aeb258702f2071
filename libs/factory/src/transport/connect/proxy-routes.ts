import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { AddressList } from './address-list.js';
import type { Destination } from './destination.js';
import type { Proxy, ProxySettings } from './proxy-options.js';

/** The proxy that a destination is reached through, if any. */
export function proxyFor(settings: ProxySettings, destination: Destination): Proxy | undefined {
  const bypassed = settings.bypass.split(/[\s,]+/).some((entry) => entry !== '' && covers(entry, destination));
  if (bypassed) return undefined;
  return destination.secure ? settings.https : settings.http;
}

/** One `NO_PROXY` entry: `*`, a domain with its subdomains, an address or a CIDR range, each with a port or without. */
function covers(entry: string, { host, name, port }: Destination): boolean {
  if (entry === '*') return true;
  const [, pattern = entry, onlyPort] = /^\[(.+)\](?::(\d+))?$/.exec(entry) ?? /^([^:]+):(\d+)$/.exec(entry) ?? [];
  if (onlyPort !== undefined && Number(onlyPort) !== port) return false;
  const addresses = new AddressList();
  if (addresses.add(pattern)) return addresses.has(host);
  const domain = domainToASCII(pattern.replace(/^\*?\./, '').replace(/\.$/, ''));
  // After discovery the host is an IP address, while `NO_PROXY` lists the service's name, so that name is matched.
  const subject = (isIP(host) === 0 ? host : name).replace(/\.$/, '');
  return domain !== '' && (subject === domain || subject.endsWith(`.${domain}`));
}
