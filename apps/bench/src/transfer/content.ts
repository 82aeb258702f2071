import { createHash } from 'node:crypto';

export const MIB = 2 ** 20;

const BLOCK_SIZE = 256 * 1024;

/** Parses a size such as `64MiB` or `1GiB` into bytes. A bare number is MiB. */
export function parseSize(text: string): number | undefined {
  const [, amount, unit = 'm'] = /^(\d+(?:\.\d+)?) ?(?:([mg])(?:i?b)?)?$/i.exec(text.trim()) ?? [];
  const size = Math.round(Number(amount) * (unit.toLowerCase() === 'g' ? 1024 * MIB : MIB));
  return size > 0 ? size : undefined;
}

/** Generates the same bytes in every process. Blocks differ, so a lost or reordered one changes the digest. */
export function* blocksOf(size: number): Generator<Buffer> {
  for (let offset = 0; offset < size; offset += BLOCK_SIZE) {
    yield Buffer.alloc(Math.min(BLOCK_SIZE, size - offset), `${offset} `);
  }
}

export function digestOf(size: number): string {
  const hash = createHash('sha256');
  for (const block of blocksOf(size)) hash.update(block);
  return hash.digest('hex');
}
