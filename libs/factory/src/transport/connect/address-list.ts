import { BlockList, isIP } from 'node:net';

/** A set of IP addresses and CIDR ranges. An IPv4-mapped IPv6 address matches as its IPv4 address. */
export class AddressList {
  private readonly list = new BlockList();

  /** Returns false, and adds nothing, if the text is not an address or a range. */
  add(range: string): boolean {
    const [, address = '', length] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(range.trim()) ?? [];
    const version = isIP(address);
    const bits = version === 4 ? 32 : 128;
    if (version === 0 || Number(length ?? bits) > bits) return false;
    this.list.addSubnet(address, Number(length ?? bits), version === 4 ? 'ipv4' : 'ipv6');
    return true;
  }

  has(address: string): boolean {
    const version = isIP(address);
    return version !== 0 && this.list.check(address, version === 4 ? 'ipv4' : 'ipv6');
  }
}
