import dns, { type LookupAddress } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { now } from '../../support/clock.js';
import { printable } from '../../support/redaction.js';
import { TransportFault } from '../error-translation.js';

const MAX_ADDRESSES = 16;
/** Bounds the table of lookups in flight, for a function that never answers. */
const MAX_SHARED = 1024;

/** One call of a lookup function. */
export interface Lookup {
  readonly startedAt: number;
  /** In the resolver's order, with IPv4 and IPv6 interleaved (RFC 8305). Rejects with a `TransportFault`. */
  readonly addresses: Promise<string[]>;
}

// Shared by all clients: `dns.lookup` cannot be cancelled, and by default libuv runs only two at a time for the process.
const inFlight = new WeakMap<LookupFunction, Map<string, Lookup>>();

/** The lookup of this host that is in flight, unless it is older than `maxAge` and may never answer. */
export function lookupInFlight(resolver: LookupFunction, host: string, maxAge: number): Lookup | undefined {
  const lookup = inFlight.get(resolver)?.get(host);
  return lookup !== undefined && now() - lookup.startedAt < maxAge ? lookup : undefined;
}

export function startLookup(resolver: LookupFunction, host: string): Lookup {
  const hosts = inFlight.get(resolver) ?? new Map<string, Lookup>();
  inFlight.set(resolver, hosts);
  const state = { answered: false };
  const lookup = { startedAt: now(), addresses: addressesOf(host, resolver, () => (state.answered = true)) };
  // A function that answers at once, perhaps with its addresses in turn, is asked for each connection.
  if (state.answered) return lookup;
  hosts.set(host, lookup);
  if (hosts.size > MAX_SHARED) hosts.delete(hosts.keys().next().value ?? '');
  const forget = (): boolean => hosts.get(host) === lookup && hosts.delete(host);
  lookup.addresses.then(forget, forget);
  return lookup;
}

async function addressesOf(host: string, resolver: LookupFunction, onAnswer: () => void): Promise<string[]> {
  const unresolved = (cause?: unknown): Error =>
    new TransportFault('NameResolutionError', `the name ${printable(host)} did not resolve`, cause);
  const answer = await new Promise<string | LookupAddress[] | undefined>((resolve, reject) => {
    const hints = process.platform === 'win32' ? 0 : dns.ADDRCONFIG;
    resolver(host, { all: true, hints }, (error, found) => {
      onAnswer();
      if (error) reject(error);
      else resolve(found);
    });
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
