import dns, { type LookupAddress } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { printable } from '../../support/redaction.js';
import { TransportFault } from '../error-translation.js';

const MAX_ADDRESSES = 16;

/** A host's addresses in the resolver's order, with IPv4 and IPv6 interleaved (RFC 8305). */
export async function addressesOf(host: string, lookup: LookupFunction = dns.lookup): Promise<string[]> {
  if (isIP(host) !== 0) return [host];
  const unresolved = (cause?: unknown): Error =>
    new TransportFault('NameResolutionError', `the name ${printable(host)} did not resolve`, cause);
  const answer = await new Promise<string | LookupAddress[] | undefined>((resolve, reject) => {
    const hints = process.platform === 'win32' ? 0 : dns.ADDRCONFIG;
    lookup(host, { all: true, hints }, (error, found) => (error ? reject(error) : resolve(found)));
  }).catch((error: unknown) => {
    throw unresolved(error);
  });
  // A custom `lookup` often ignores `all` and returns a single address.
  const found = Array.isArray(answer) ? answer.map((entry) => entry.address) : [answer ?? ''];
  const addresses = found.filter((address) => isIP(address) !== 0);
  const [first] = addresses;
  if (first === undefined) throw unresolved();
  const preferred = addresses.filter((address) => isIP(address) === isIP(first));
  const others = addresses.filter((address) => isIP(address) !== isIP(first));
  return [
    ...preferred.flatMap((address, index) => [address, ...others.slice(index, index + 1)]),
    ...others.slice(preferred.length),
  ].slice(0, MAX_ADDRESSES);
}
