const LF = 0x0a;
const CR = 0x0d;
const NOTHING: Buffer = Buffer.alloc(0);

/** Cuts UTF-8 into lines at LF, CRLF or CR, in linear time and with the same result for any chunking. */
export class LineSplitter {
  /** The start of a line that spans chunks. The bytes are copied, so that no chunk is retained. */
  private store = NOTHING;
  private stored = 0;
  private afterCr = false;

  /** `checkSize` gets a line's length before the line is stored, and throws if the line is too long. */
  constructor(private readonly checkSize: (bytes: number) => void) {}

  /** The lines that this chunk completes, without their ends. */
  *push(chunk: Buffer): Generator<Buffer> {
    if (chunk.length === 0) return;
    let start = this.afterCr && chunk[0] === LF ? 1 : 0;
    this.afterCr = chunk[chunk.length - 1] === CR;
    let [lf, cr] = [-1, -1];
    for (;;) {
      // Each position is reused until it is passed, or a chunk with no CR would be scanned again for every line.
      if (lf < start) lf = find(chunk, LF, start);
      if (cr < start) cr = find(chunk, CR, start);
      const end = Math.min(lf, cr);
      const piece = chunk.subarray(start, end);
      this.checkSize(this.stored + piece.length);
      if (end === chunk.length || this.stored > 0) this.keep(piece);
      if (end === chunk.length) return;
      yield this.stored > 0 ? this.takeRest() : piece;
      start = end === cr && chunk[end + 1] === LF ? end + 2 : end + 1;
    }
  }

  /** Returns the stored line and empties the store. */
  private takeRest(): Buffer {
    const line = this.store.subarray(0, this.stored);
    [this.store, this.stored] = [NOTHING, 0];
    return line;
  }

  private keep(piece: Buffer): void {
    const needed = this.stored + piece.length;
    if (needed > this.store.length) {
      const larger = Buffer.allocUnsafe(Math.max(needed, this.store.length * 2));
      this.store.copy(larger, 0, 0, this.stored);
      this.store = larger;
    }
    this.stored += piece.copy(this.store, this.stored);
  }
}

function find(chunk: Buffer, byte: number, from: number): number {
  const index = chunk.indexOf(byte, from);
  return index === -1 ? chunk.length : index;
}
