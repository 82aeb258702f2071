import { createHash } from 'node:crypto';
import type { Rule } from '../../options/option-rule.js';
import { group } from '../../options/shape-rules.js';
import { text } from '../../options/value-rules.js';
import { orUndefined } from '../../support/or-undefined.js';
import { isRecord } from '../../support/records.js';

const parts = group({ algorithm: text, value: text });

/** `{ algorithm, value }`, or both in a string as Docker (`sha256:…`) and npm (`sha512-…`) write them. */
export const checksumRule: Rule<{ readonly algorithm: string; readonly digest: Buffer }> = {
  read(given, at) {
    const written = typeof given === 'string' ? splitChecksum(given.trim()) : given;
    if (!isRecord(written)) throw at.expected("{ algorithm, value }, or a string such as 'sha256:9f86…'", given);
    const { algorithm: name, value } = parts.read(written, at);
    const algorithm = name.trim().toLowerCase();
    const length = orUndefined(() => createHash(algorithm).digest().length);
    if (length === undefined) throw at.error("names an algorithm that Node does not have. Use one such as 'sha256'.");
    const digest = decodeDigest(value.trim(), length);
    if (digest === undefined)
      throw at.error(`must hold the ${length} bytes of a ${algorithm} digest, in hex or base64.`);
    return { algorithm, digest };
  },
};

function splitChecksum(checksum: string): object | undefined {
  const [, algorithm, value] = /^([\w-]+):(.*)$/.exec(checksum) ?? /^(\w+)-(.*)$/.exec(checksum) ?? [];
  return algorithm === undefined ? undefined : { algorithm, value };
}

function decodeDigest(value: string, length: number): Buffer | undefined {
  const encoding = value.length === length * 2 ? 'hex' : 'base64';
  const digest = Buffer.from(value, encoding);
  return digest.length === length && /^[\w+/-]+={0,2}$/.test(value) ? digest : undefined;
}
