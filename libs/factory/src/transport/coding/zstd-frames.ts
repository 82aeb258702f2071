import { once } from 'node:events';
import { Transform } from 'node:stream';

const MAGIC = 0xfd2fb528;
const SKIPPABLE = 0x184d2a5;

/** Finds where frames end (RFC 8878 §3.1). Node decodes only the first frame, and accepts a truncated one. */
export class ZstdFrames {
  private readonly header: number[] = [];
  private skip = 0;
  private inFrame = false;
  private last = false;
  private checksum = 0;

  get between(): boolean {
    return !this.inFrame && this.header.length === 0;
  }

  /** Cuts a chunk at the ends of frames. Throws for bytes that start no frame. */
  *split(chunk: Buffer): Generator<[piece: Buffer, endsFrame: boolean]> {
    let start = 0;
    for (let at = 0; at < chunk.length;) {
      const skipped = Math.min(this.skip, chunk.length - at);
      at += skipped;
      this.skip -= skipped;
      if (skipped === 0) this.readHeader(chunk.readUInt8(at++));
      if (!this.last || this.skip > 0) continue;
      this.inFrame = this.last = false;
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
      this.skip = ((block & 6) === 2 ? 1 : block >> 3) + (this.last ? this.checksum : 0);
    } else if (bytes.readUInt32LE() === MAGIC) {
      const single = (byte >> 5) & 1;
      this.skip = 1 - single + ([0, 1, 2, 4][byte & 3] ?? 0) + ([single, 2, 4, 8][byte >> 6] ?? 0);
      this.checksum = byte & 4;
    } else if (bytes.readUInt32LE() >>> 4 !== SKIPPABLE) throw new Error('not a zstd frame');
    else if (length < 8) return;
    else [this.skip, this.last] = [bytes.readUInt32LE(4), true];
    this.inFrame = true;
    this.header.length = 0;
  }
}

/** Decodes every frame of a body, each with a decoder of its own. */
export class ZstdDecoder extends Transform {
  private readonly frames = new ZstdFrames();
  private frame: Transform | undefined = undefined;

  constructor(private readonly open: () => Transform) {
    super();
  }

  override _transform(chunk: Buffer, _: unknown, done: (error?: Error) => void): void {
    this.feed(chunk).then(() => done(), done);
  }

  override _flush(done: (error?: Error) => void): void {
    done(this.frames.between ? undefined : new Error('the last zstd frame is cut off'));
  }

  override _read(size: number): void {
    this.frame?.resume();
    super._read(size);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.frame?.destroy();
    done(error);
  }

  private async feed(chunk: Buffer): Promise<void> {
    for (const [piece, endsFrame] of this.frames.split(chunk)) {
      if (this.destroyed) return;
      const frame = (this.frame ??= this.start());
      if (!endsFrame) await new Promise((resolve) => frame.write(piece, resolve));
      else {
        await once(frame.end(piece), 'end');
        this.frame = undefined;
      }
    }
  }

  private start(): Transform {
    const frame = this.open();
    frame.on('error', (error) => this.destroy(error));
    return frame.on('data', (chunk: Buffer) => {
      if (!this.push(chunk)) frame.pause();
    });
  }
}
