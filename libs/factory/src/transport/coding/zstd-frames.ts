import type { ByteReader } from './byte-reader.js';
import { type Chunks, cutOff, type Engine, isBlank, MAX_BLANKS } from './engine.js';

const MAGIC = 0xfd2fb528;
const SKIPPABLE = 0x184d2a5;

/** Finds where frames end (RFC 8878 §3.1). Node decodes only the first frame, and accepts a truncated one. */
export class ZstdFrames {
  private readonly header: number[] = [];
  private skip = 0;
  private inFrame = false;
  private last = false;
  private checksum = 0;
  /** Whether the frame may end at a flush: it has a block, and does not state the size of its content. */
  private flushable = false;
  private sized = false;
  private blanksLeft = 0;

  /** Whether the data is whole if it ends here: between frames, at a flush, or with only its checksum missing. */
  get mayEnd(): boolean {
    if (this.header.length > 0) return false;
    return !this.inFrame || (this.last ? this.skip <= this.checksum : this.skip === 0 && this.flushable);
  }

  /** Cuts a chunk at the ends of frames, and drops blanks after one. Throws for bytes that start no frame. */
  *split(chunk: Buffer): Generator<[piece: Buffer, endsFrame: boolean]> {
    let start = 0;
    for (let at = 0; at < chunk.length;) {
      if (this.blanksLeft > 0 && isBlank(chunk[at])) {
        this.blanksLeft--;
        start = ++at;
        continue;
      }
      this.blanksLeft = 0;
      const skipped = Math.min(this.skip, chunk.length - at);
      at += skipped;
      this.skip -= skipped;
      if (skipped === 0) this.readHeader(chunk.readUInt8(at++));
      if (!this.last || this.skip > 0) continue;
      this.inFrame = this.last = this.flushable = false;
      this.checksum = 0;
      this.blanksLeft = MAX_BLANKS;
      yield [chunk.subarray(start, (start = at)), true];
    }
    if (start < chunk.length) yield [chunk.subarray(start), false];
  }

  private readHeader(byte: number): void {
    const length = this.header.push(byte);
    if (length < (this.inFrame ? 3 : 5)) return;
    const bytes = Buffer.from(this.header);
    if (this.inFrame) {
      const block = bytes.readUIntLE(0, 3);
      this.last = (block & 1) === 1;
      this.flushable = !this.sized;
      this.skip = ((block & 6) === 2 ? 1 : block >> 3) + (this.last ? this.checksum : 0);
    } else if (bytes.readUInt32LE() === MAGIC) {
      const single = (byte >> 5) & 1;
      this.skip = 1 - single + ([0, 1, 2, 4][byte & 3] ?? 0) + ([single, 2, 4, 8][byte >> 6] ?? 0);
      this.checksum = byte & 4;
      this.sized = byte >> 5 !== 0;
    } else if (bytes.readUInt32LE() >>> 4 !== SKIPPABLE) throw new Error('not a zstd frame');
    else if (length < 8) return;
    else [this.skip, this.last] = [bytes.readUInt32LE(4), true];
    this.inFrame = true;
    this.header.length = 0;
  }
}

/** Decodes every frame of a body, each with an engine of its own. */
export async function* unzstd(input: ByteReader, open: () => Engine): Chunks {
  const frames = new ZstdFrames();
  let engine: Engine | undefined;
  try {
    for (let chunk = await input.next(); chunk !== undefined; chunk = await input.next()) {
      for (const [piece, endsFrame] of frames.split(chunk)) {
        yield* (engine ??= open()).feed(piece);
        if (!endsFrame) continue;
        engine.close();
        engine = undefined;
      }
    }
    if (!frames.mayEnd) throw cutOff();
  } finally {
    engine?.close();
  }
}
