import type { Transform } from 'node:stream';
import type { Zlib } from 'node:zlib';
import type { ByteReader } from './byte-reader.js';

/** How many blanks may follow compressed data. A script that prints a line ending after its output is common. */
export const MAX_BLANKS = 1024;

export type Chunks = AsyncGenerator<Buffer, void>;

export function isBlank(byte: number | undefined): boolean {
  return byte === 0x0d || byte === 0x0a || byte === 0x20 || byte === 0x09;
}

export function cutOff(): Error {
  return new Error('the compressed data is cut off');
}

/** Runs one of Node's decompressors on the thread pool, only as fast as its output is taken. */
export class Engine {
  private wake: (() => void) | undefined = undefined;

  constructor(private readonly stream: Transform & Zlib) {
    for (const event of ['readable', 'end', 'error']) stream.on(event, () => this.wake?.());
  }

  /** Gives all the output for these bytes. Returns how many of them lie after the end of the compressed data. */
  async *feed(bytes: Buffer): AsyncGenerator<Buffer, number> {
    const { stream } = this;
    const before = stream.bytesWritten;
    let written = false;
    stream.write(bytes, () => {
      written = true;
      this.wake?.();
    });
    yield* this.output(() => written);
    return bytes.length - (stream.bytesWritten - before);
  }

  /**
   * Decodes up to the end of the compressed data, and leaves what follows it unread.
   * @param closingFor - Some servers flush their last bytes and never close the data. Given the last four bytes of such
   * input, this returns an empty final block. That closes data that ends at a flush, and no data that is cut off.
   */
  async *decode(input: ByteReader, closingFor: (tail: Buffer) => Buffer | undefined): Chunks {
    let tail: Buffer = Buffer.alloc(0);
    try {
      for (let chunk = await input.next(); chunk !== undefined; chunk = await input.next()) {
        const unused = yield* this.feed(chunk);
        if (unused > 0) {
          input.unread(chunk.subarray(-unused));
          return;
        }
        tail = (chunk.length < 4 ? Buffer.concat([tail, chunk]) : chunk).subarray(-4);
      }
      const closing = closingFor(tail);
      // Output means that the closing block was taken for data, so the input did not end between two blocks.
      if (closing !== undefined && (await this.feed(closing).next()).done !== true) throw cutOff();
      if (this.stream.readableEnded) return;
      this.stream.end();
      yield* this.output(() => false);
    } finally {
      this.close();
    }
  }

  close(): void {
    this.stream.destroy();
  }

  private async *output(isDone: () => boolean): Chunks {
    const { stream } = this;
    for (;;) {
      const chunk = stream.read() as Buffer | null;
      if (stream.errored !== null) throw stream.errored;
      if (chunk !== null) yield chunk;
      else if (isDone() || stream.readableEnded) return;
      else await new Promise<void>((resolve) => (this.wake = resolve));
    }
  }
}
