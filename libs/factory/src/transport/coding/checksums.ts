import zlib from 'node:zlib';

const CRC_POLYNOMIAL = 0xedb88320;
let crcTable: Int32Array | undefined;

/** Continues the checksum of gzip, which starts at 0. Node 21, 22.0 and 22.1 have no `zlib.crc32`. */
export function crc32(bytes: Buffer, sum: number): number {
  const native = (zlib as Partial<typeof zlib>).crc32;
  if (native !== undefined) return native(bytes, sum);
  const table = (crcTable ??= Int32Array.from({ length: 256 }, (_, byte) => crcOfByte(byte)));
  let crc = ~sum;
  for (const byte of bytes) crc = (table[(crc ^ byte) & 0xff] ?? 0) ^ (crc >>> 8);
  return ~crc >>> 0;
}

function crcOfByte(byte: number): number {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? CRC_POLYNOMIAL ^ (crc >>> 1) : crc >>> 1;
  return crc;
}

/** Continues the checksum of the zlib wrapper, which starts at 1. */
export function adler32(bytes: Buffer, sum: number): number {
  let low = sum & 0xffff;
  let high = sum >>> 16;
  // Within a run of this length, the sums stay small integers.
  for (let start = 0; start < bytes.length; start += 2048) {
    const end = Math.min(start + 2048, bytes.length);
    for (let at = start; at < end; at++) high += low += bytes[at] ?? 0;
    low %= 65521;
    high %= 65521;
  }
  return high * 0x10000 + low;
}
