const INTERIM = /^HTTP\/1\.[01] 1\d\d/;

/**
 * undici skips every interim response but `100 Continue`, on which it closes the connection, though RFC 9110 §15.2
 * says that a client must accept one that it did not ask for. This renames each at the start of a chunk to 102.
 */
export function disguiseContinue(chunk: Buffer): void {
  let start = 0;
  while (chunk[start + 9] === 0x31 && INTERIM.test(chunk.toString('latin1', start, start + 12))) {
    if (chunk[start + 10] === 0x30 && chunk[start + 11] === 0x30) chunk[start + 11] = 0x32;
    const end = chunk.indexOf('\r\n\r\n', start);
    if (end === -1) return;
    start = end + 4;
  }
}
