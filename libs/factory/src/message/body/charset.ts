import { isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { orUndefined } from '../../support/or-undefined.js';
import { parseMediaType } from './media-type.js';
import { declaredEncoding, mayBeXml } from './xml-encoding.js';

const PLAINLY_UTF8 = /^[\w+./-]*(?:; ?charset=utf-8)?$/i;
// What windows-1252 puts at 0x80 to 0x9F. Some Node releases decode that range as ISO-8859-1 control characters.
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** The encoding of a body that starts with these bytes: from a BOM, then `Content-Type`, then UTF-8. */
export function encodingOf(start: Uint8Array, contentType: string | undefined): string {
  if (start[0] === 0xef && start[1] === 0xbb && start[2] === 0xbf) return 'utf-8';
  if (start[0] === 0xff && start[1] === 0xfe) return 'utf-16le';
  if (start[0] === 0xfe && start[1] === 0xff) return 'utf-16be';
  // The commonest type is compared first, which costs less than the pattern.
  if (contentType === undefined || contentType === 'application/json' || PLAINLY_UTF8.test(contentType)) return 'utf-8';
  return encodingNamed(parseMediaType(contentType)?.charset) ?? 'utf-8';
}

/** The encoding of a whole XML body with no BOM: from `Content-Type`, then its prolog (RFC 7303 §3.2), then UTF-8. */
function xmlEncodingOf(bytes: Buffer, contentType: string | undefined): string {
  const { essence = '', charset } = parseMediaType(contentType) ?? {};
  const stated = encodingNamed(charset);
  if (stated !== undefined) return stated;
  // Under a type that is not XML, the prolog counts only where UTF-8 would lose characters.
  return ((/[/+]xml$/.test(essence) || !isUtf8(bytes)) && encodingNamed(declaredEncoding(bytes))) || 'utf-8';
}

function encodingNamed(label: string | undefined): string | undefined {
  return label === undefined ? undefined : orUndefined(() => new TextDecoder(label).encoding);
}

/** The content type for text that is stored as UTF-8. It gets a charset if an XML prolog would name another. */
export function typeForUtf8(bytes: Buffer, contentType: string): string {
  const misread =
    mayBeXml(bytes) && !/;\s*charset=/i.test(contentType) && xmlEncodingOf(bytes, contentType) !== 'utf-8';
  return misread ? `${contentType}; charset=utf-8` : contentType;
}

/** Whether a body is decoded as UTF-8 but is not valid UTF-8, so that its text has lost characters. */
export function isBrokenUtf8(bytes: Buffer, contentType: string | undefined): boolean {
  return encodingOf(bytes, contentType) === 'utf-8' && !isUtf8(bytes);
}

/** A whole body as text, without its BOM. */
export function decodeText(bytes: Buffer, contentType: string | undefined): string {
  const encoding = mayBeXml(bytes) ? xmlEncodingOf(bytes, contentType) : encodingOf(bytes, contentType);
  if (encoding !== 'utf-8') return chunkDecoder(encoding)(bytes, true);
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? bytes.toString('utf8', 3) : bytes.toString();
}

/** Decodes a body piece by piece, dropping its BOM. A character may span pieces. */
export function chunkDecoder(encoding: string): (chunk: Buffer, last: boolean) => string {
  if (encoding === 'windows-1252') {
    return (chunk) =>
      chunk.toString('latin1').replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252.charAt(byte.charCodeAt(0) - 0x80));
  }
  const decoder = new TextDecoder(encoding);
  return (chunk, last) => decoder.decode(chunk, { stream: !last });
}
