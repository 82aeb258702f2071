import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import { codeOf } from '../../errors/error-code.js';
import { ZstdDecoder, ZstdFrames } from './zstd-frames.js';

type Options = { maxOutputLength: number };

interface Codec {
  whole(bytes: Buffer, options: Options): Buffer;
  inBackground(
    bytes: Buffer,
    options: Options & { chunkSize: number },
    done: (error: Error | null, result: Buffer) => void,
  ): void;
  stream(options: { chunkSize: number }): Transform;
}

/** Gives the codec for a body that starts with this byte. */
export type Coding = (firstByte: number) => Codec;

const MAX_CODINGS = 3;
// Below these sizes, handing the work to the thread pool costs more than decoding synchronously.
const SMALL_INPUT = 32 * 1024;
const SMALL_OUTPUT = 256 * 1024;
// Node has zstd from 22.15.
const zstd = zlib as Partial<{
  zstdDecompressSync: Codec['whole'];
  createZstdDecompress: Codec['stream'];
}>;

const GZIP: Codec = { whole: zlib.gunzipSync, inBackground: zlib.gunzip, stream: zlib.createGunzip };
const ZLIB: Codec = { whole: zlib.inflateSync, inBackground: zlib.inflate, stream: zlib.createInflate };
const RAW: Codec = { whole: zlib.inflateRawSync, inBackground: zlib.inflateRaw, stream: zlib.createInflateRaw };
const BROTLI: Codec = {
  whole: zlib.brotliDecompressSync,
  inBackground: zlib.brotliDecompress,
  stream: zlib.createBrotliDecompress,
};

const CODINGS = new Map<string, Coding>([
  ['gzip', () => GZIP],
  // Servers send "deflate" with and without the zlib wrapper, whose first byte ends in 8 (RFC 1950 §2.2).
  ['deflate', (firstByte) => ((firstByte & 0x0f) === 8 ? ZLIB : RAW)],
  ['br', () => BROTLI],
]);
if (zstd.zstdDecompressSync && zstd.createZstdDecompress) {
  const codec = zstdCodec(zstd.zstdDecompressSync, zstd.createZstdDecompress);
  CODINGS.set('zstd', () => codec);
}

export const ACCEPTED_CODINGS = [...CODINGS.keys()].join(', ');
export const CHUNK_SIZE = 64 * 1024;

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

/** Decodes a whole body, a large one off the event loop. Gives `undefined` as soon as the result passes `limit` bytes. */
export async function decodeWhole(
  body: Buffer,
  codings: readonly Coding[],
  limit: number,
): Promise<Buffer | undefined> {
  let bytes = body;
  try {
    for (const coding of codings) {
      if (bytes[0] === undefined) break;
      const codec = coding(bytes[0]);
      bytes = decodeIfSmall(codec, bytes) ?? (await decodeInBackground(codec, bytes, limit));
    }
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw error;
  }
  return bytes.length > limit ? undefined : bytes;
}

function decodeIfSmall(codec: Codec, bytes: Buffer): Buffer | undefined {
  try {
    return bytes.length > SMALL_INPUT ? undefined : codec.whole(bytes, { maxOutputLength: SMALL_OUTPUT });
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw error;
  }
}

function decodeInBackground(codec: Codec, bytes: Buffer, limit: number): Promise<Buffer> {
  const maxOutputLength = Math.min(Math.max(1, Math.floor(limit)), 2 ** 32 - 1);
  return new Promise((resolve, reject) => {
    codec.inBackground(bytes, { maxOutputLength, chunkSize: CHUNK_SIZE }, (error, result) =>
      error ? reject(error) : resolve(result),
    );
  });
}

function zstdCodec(oneFrame: Codec['whole'], open: Codec['stream']): Codec {
  const tooLarge = (): Error => Object.assign(new Error('too large'), { code: 'ERR_BUFFER_TOO_LARGE' });
  const stream: Codec['stream'] = ({ chunkSize }) => new ZstdDecoder(() => open({ chunkSize }));
  return {
    stream,
    whole(bytes, options): Buffer {
      const [first] = new ZstdFrames().split(bytes);
      // Anything but exactly one complete frame is reported as too large, so that it is decoded in the background.
      if (first?.[1] !== true || first[0].length < bytes.length) throw tooLarge();
      return oneFrame(bytes, options);
    },
    inBackground(bytes, options, done): void {
      const parts: Buffer[] = [];
      let size = 0;
      const decoder = stream(options);
      decoder.on('data', (chunk: Buffer) => {
        if ((size += chunk.length) > options.maxOutputLength) decoder.destroy(tooLarge());
        else parts.push(chunk);
      });
      decoder.on('error', (error) => done(error, bytes)).on('end', () => done(null, Buffer.concat(parts)));
      decoder.end(bytes);
    },
  };
}
