import ipaddr from 'ipaddr.js';
import { type Read, refine, withDefault } from '../../options/option-rule.js';
import { group, listOf, switchable } from '../../options/shape-rules.js';
import { text } from '../../options/value-rules.js';
import { AddressList } from './address-list.js';

/** Exceptions to `blockPrivateAddresses`. */
export interface BlockPrivateAddressesOptions {
  /** Addresses and CIDR ranges that may be called although they are not public, such as `10.1.0.0/16`. */
  allow?: readonly string[] | undefined;
}

const rangeRule = refine(text, (range, at) => {
  if (!new AddressList().add(range)) throw at.expected('an IP address or a CIDR range, such as 10.1.0.0/16', range);
  return range;
});

export const addressGuardRule = switchable(group({ allow: withDefault(listOf(rangeRule), []) }), false);

export type AddressGuardSettings = NonNullable<Read<typeof addressGuardRule>>;

/** Returns a predicate that says whether the client may connect to an IP address. */
export function addressGuard({ allow }: AddressGuardSettings): (address: string) => boolean {
  const allowed = new AddressList();
  for (const range of allow) allowed.add(range);
  return (address) => isPublicAddress(address) || allowed.has(address);
}

/** Whether an address is on the public internet. False for text that is not an IP address. */
export function isPublicAddress(text: string): boolean {
  if (ipaddr.IPv4.isValidFourPartDecimal(text)) return ipaddr.IPv4.parse(text).range() === 'unicast';
  // ipaddr.js reads the retired form ::1.2.3.4 as if it were IPv4-mapped.
  if (!ipaddr.IPv6.isValid(text) || /^::\d+\./.test(text)) return false;
  const address = ipaddr.IPv6.parse(text);
  const carriesIPv4 = address.isIPv4MappedAddress() || address.match(ipaddr.IPv6.parseCIDR('64:ff9b::/96'));
  if (carriesIPv4) return new ipaddr.IPv4(address.toByteArray().slice(12)).range() === 'unicast';
  // Everything outside 2000::/3 is special or unassigned, even where ipaddr.js calls it unicast.
  return address.range() === 'unicast' && address.match(ipaddr.IPv6.parseCIDR('2000::/3'));
}
