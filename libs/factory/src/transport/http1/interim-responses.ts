const INTERIM = /^HTTP\/1\.[01] 1\d\d/;

/**
 * undici skips every interim response except `100 Continue`, on which it closes the connection, though RFC 9110 §15.2
 * says that a client must accept an unexpected one. So each 100 at the start of a chunk is rewritten to 102.
 */
export function rewriteContinue(chunk: Buffer): void {
  let start = 0;
  while (chunk[start + 9] === 0x31 && INTERIM.test(chunk.toString('latin1', start, start + 12))) {
    if (chunk[start + 10] === 0x30 && chunk[start + 11] === 0x30) chunk[start + 11] = 0x32;
    const end = chunk.indexOf('\r\n\r\n', start);
    if (end === -1) return;
    start = end + 4;
  }
}
