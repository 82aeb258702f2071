import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import { ByteReader } from './byte-reader.js';
import { gunzip, hasZlibHeader, inflate } from './deflate.js';
import { type Chunks, Engine } from './engine.js';
import { unzstd, ZstdFrames } from './zstd-frames.js';

export interface Coding {
  /** Decodes on the thread pool, as fast as the output is taken. */
  decode(input: ByteReader, chunkSize: number): Chunks;
  /** Decodes a regular body at once. For any other it throws or gives `undefined`, and `decode` has the last word. */
  decodeSync(bytes: Buffer, options: { maxOutputLength: number }): Buffer | undefined;
  /** The memory that the decoder may fill before it gives any output, where that is large. */
  windowOf?(bytes: Buffer): number;
}

const MAX_CODINGS = 3;
/** RFC 7932 §9.2: the bits ISLAST and ISLASTEMPTY. */
const EMPTY_LAST_META_BLOCK = Buffer.from([0x03]);
// Node has zstd from 22.15.
const { zstdDecompressSync, createZstdDecompress } = zlib as Partial<{
  zstdDecompressSync: Coding['decodeSync'];
  createZstdDecompress: (options: { chunkSize: number }) => Transform & zlib.Zlib;
}>;

const CODINGS = new Map<string, Coding>([
  ['gzip', { decode: gunzip, decodeSync: zlib.gunzipSync }],
  [
    'deflate',
    {
      decode: inflate,
      decodeSync: (bytes, options) => (hasZlibHeader(bytes) ? zlib.inflateSync : zlib.inflateRawSync)(bytes, options),
    },
  ],
  [
    'br',
    {
      decode: (input, chunkSize) =>
        new Engine(zlib.createBrotliDecompress({ chunkSize })).decode(input, () => EMPTY_LAST_META_BLOCK),
      decodeSync: zlib.brotliDecompressSync,
      // RFC 7932 §9.1. The sizes up to 128 KiB all count as that.
      windowOf: ([first = 0]) => 2 ** (first & 1 ? 17 + ((first >> 1) & 7) : 17),
    },
  ],
]);
if (zstdDecompressSync && createZstdDecompress) {
  CODINGS.set('zstd', {
    decode: (input, chunkSize) => unzstd(input, () => new Engine(createZstdDecompress({ chunkSize }))),
    decodeSync(bytes, options): Buffer | undefined {
      const [first] = new ZstdFrames().split(bytes);
      return first?.[1] === true && first[0].length === bytes.length ? zstdDecompressSync(bytes, options) : undefined;
    },
  });
}

export const ACCEPTED_CODINGS = [...CODINGS.keys()].join(', ');

/** The codings in decoding order. `undefined` if there is none or one is unknown, which leaves the body undecoded. */
export function codingsOf(header: string): Coding[] | 'too many' | undefined {
  const names = header
    .toLowerCase()
    .split(',')
    .map((name) => name.trim().replace(/^x-gzip$/, 'gzip'))
    .filter((name) => name !== '' && name !== 'identity');
  const codings = names.flatMap((name) => CODINGS.get(name) ?? []).reverse();
  if (codings.length === 0 || codings.length < names.length) return undefined;
  return codings.length > MAX_CODINGS ? 'too many' : codings;
}

/** Undoes one coding, and reads `source` to its end. An empty body is empty under any coding. */
export async function* decodeChunks(
  coding: Coding,
  source: Iterator<Buffer> | AsyncIterator<Buffer>,
  chunkSize: number,
): Chunks {
  const input = new ByteReader(source);
  try {
    if ((await input.peek(1)).length > 0) yield* coding.decode(input, chunkSize);
    await input.skipRest();
  } finally {
    await input.close();
  }
}
