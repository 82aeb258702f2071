const PROLOG = /^<\?xml(?:\s[^>]*?)?\sencoding\s*=\s*["']([a-z][\w.:-]*)["']/i;
const LONGEST_PROLOG = 256;

/** Whether a body starts with `<?`, in single bytes or in UTF-16 with no BOM. */
export function mayBeXml(bytes: Buffer): boolean {
  return (bytes[0] === 0x3c && bytes[1] === 0x3f) || wideEncodingOf(bytes) !== undefined;
}

/** The label of the encoding that an XML document with no BOM gives itself (XML 1.0, appendix F). */
export function declaredEncoding(bytes: Buffer): string | undefined {
  const label = PROLOG.exec(bytes.toString('latin1', 0, LONGEST_PROLOG))?.[1];
  // A prolog that reads in single bytes is not UTF-16, though .NET's StringWriter makes it say so.
  return label === undefined ? wideEncodingOf(bytes) : /^(?:utf-?16|ucs-2|unicode)/i.test(label) ? undefined : label;
}

function wideEncodingOf(bytes: Buffer): string | undefined {
  if (bytes[0] === 0x3c && bytes[1] === 0 && bytes[2] === 0x3f && bytes[3] === 0) return 'utf-16le';
  return bytes[0] === 0 && bytes[1] === 0x3c && bytes[2] === 0 && bytes[3] === 0x3f ? 'utf-16be' : undefined;
}
