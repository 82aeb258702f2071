const NONE: Buffer = Buffer.alloc(0);

/** Reads chunks of any size as a decoder needs them: as they come, or by count. */
export class ByteReader {
  private held = NONE;

  constructor(private readonly source: Iterator<Buffer> | AsyncIterator<Buffer>) {}

  /** The next bytes, or `undefined` at the end. Never an empty chunk. */
  async next(): Promise<Buffer | undefined> {
    let chunk = this.held;
    this.held = NONE;
    while (chunk.length === 0) {
      const result = await this.source.next();
      if (result.done === true) return undefined;
      chunk = result.value;
    }
    return chunk;
  }

  /** Puts bytes back, to be read next. */
  unread(bytes: Buffer): void {
    this.held = this.held.length === 0 ? bytes : Buffer.concat([bytes, this.held]);
  }

  /** The next `count` bytes, or fewer at the end. They stay unread. */
  async peek(count: number): Promise<Buffer> {
    let bytes = NONE;
    while (bytes.length < count) {
      const chunk = await this.next();
      if (chunk === undefined) break;
      bytes = bytes.length === 0 ? chunk : Buffer.concat([bytes, chunk]);
    }
    this.unread(bytes);
    return bytes.subarray(0, count);
  }

  /** The next `count` bytes, or fewer at the end. */
  async take(count: number): Promise<Buffer> {
    const bytes = await this.peek(count);
    this.held = this.held.subarray(bytes.length);
    return bytes;
  }

  async skipRest(): Promise<void> {
    while ((await this.next()) !== undefined);
  }

  async close(): Promise<void> {
    await this.source.return?.();
  }
}
