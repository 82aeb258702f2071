// The gzip and zlib wrappers are read here, because Node reports a missing trailer as it does data that is cut off.
import zlib from 'node:zlib';
import type { ByteReader } from './byte-reader.js';
import { adler32, crc32 } from './checksums.js';
import { type Chunks, cutOff, Engine, isBlank, MAX_BLANKS } from './engine.js';

/** A flush ends with an empty stored block. */
const FLUSH_MARK = Buffer.from([0x00, 0x00, 0xff, 0xff]);
const EMPTY_FINAL_BLOCK = Buffer.from([0x03, 0x00]);
const GZIP_START = Buffer.from([0x1f, 0x8b, 0x08]);
const [HAS_HEADER_CRC, HAS_EXTRA, HAS_NAME, HAS_COMMENT, RESERVED] = [0x02, 0x04, 0x08, 0x10, 0xe0];

/** Decodes every member of a gzip body (RFC 1952). */
export async function* gunzip(input: ByteReader, chunkSize: number): Chunks {
  do {
    await skipGzipHeader(input);
    let crc = 0;
    let size = 0;
    for await (const chunk of inflateRaw(input, chunkSize)) {
      crc = crc32(chunk, crc);
      size += chunk.length;
      yield chunk;
    }
    const trailer = Buffer.alloc(8);
    trailer.writeUInt32LE(crc);
    trailer.writeUInt32LE(size % 2 ** 32, 4);
    await checkTrailer(input, trailer);
  } while (await hasMore(input));
}

/** Decodes "deflate", which servers send with the zlib wrapper (RFC 1950) and without it. */
export async function* inflate(input: ByteReader, chunkSize: number): Chunks {
  if (!hasZlibHeader(await input.peek(2))) {
    yield* inflateRaw(input, chunkSize);
    return;
  }
  await input.take(2);
  let sum = 1;
  for await (const chunk of inflateRaw(input, chunkSize)) {
    sum = adler32(chunk, sum);
    yield chunk;
  }
  const trailer = Buffer.alloc(4);
  trailer.writeUInt32BE(sum);
  await checkTrailer(input, trailer);
}

/** The method is 8, there is no preset dictionary, and the two bytes are a multiple of 31. */
export function hasZlibHeader(start: Buffer): boolean {
  const header = start.length < 2 ? 0 : start.readUInt16BE();
  return (header & 0x8f20) === 0x0800 && header % 31 === 0;
}

function inflateRaw(input: ByteReader, chunkSize: number): Chunks {
  const engine = new Engine(zlib.createInflateRaw({ chunkSize }));
  return engine.decode(input, (tail) => (tail.equals(FLUSH_MARK) ? EMPTY_FINAL_BLOCK : undefined));
}

/** The data is whole without its trailer, but as much of the trailer as there is must be right. */
async function checkTrailer(input: ByteReader, expected: Buffer): Promise<void> {
  const given = await input.take(expected.length);
  if (!given.equals(expected.subarray(0, given.length))) throw new Error('the checksum does not match the data');
}

async function skipGzipHeader(input: ByteReader): Promise<void> {
  const fixed = await input.take(10);
  const flags = fixed[3] ?? RESERVED;
  if (!GZIP_START.equals(fixed.subarray(0, 3)) || flags & RESERVED) throw new Error('not a gzip header');
  if (flags & HAS_EXTRA) {
    const [low = 0, high = 0] = await input.take(2);
    await input.take(low + high * 256);
  }
  if (flags & HAS_NAME) await skipPastZero(input);
  if (flags & HAS_COMMENT) await skipPastZero(input);
  if (flags & HAS_HEADER_CRC) await input.take(2);
}

async function skipPastZero(input: ByteReader): Promise<void> {
  for (let chunk = await input.next(); chunk !== undefined; chunk = await input.next()) {
    const end = chunk.indexOf(0);
    if (end === -1) continue;
    input.unread(chunk.subarray(end + 1));
    return;
  }
  throw cutOff();
}

/** Whether another member is due. Blanks are skipped, and a zero starts the padding that a tape or a block adds. */
async function hasMore(input: ByteReader): Promise<boolean> {
  for (let blanks = 0; blanks <= MAX_BLANKS; blanks++) {
    const [byte = 0] = await input.peek(1);
    if (!isBlank(byte)) return byte !== 0;
    await input.take(1);
  }
  return true;
}
