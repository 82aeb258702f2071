import type { Transform } from 'node:stream';
import { CHUNK_SIZE, type Coding } from './content-coding.js';

/** Takes a body piece by piece. After `write` gives false, the writer waits to be resumed. */
export interface Sink {
  write(chunk: Buffer): boolean;
  end(): void;
  /** In place of `end`: the body broke off. What did arrive is passed on first. */
  cut(error: Error): void;
}

/** Undoes one content coding as the body comes, no faster than its sink takes the result. */
export class StreamDecoder implements Sink {
  /** Asks whoever writes here for more. */
  resumeSource: () => void = () => undefined;
  private transform: Transform | undefined = undefined;
  private failure: Error | undefined = undefined;

  constructor(
    private readonly coding: Coding,
    private readonly sink: Sink,
    private readonly onError: (error: unknown) => void,
  ) {}

  write(chunk: Buffer): boolean {
    if (chunk[0] === undefined) return true;
    this.transform ??= this.open(chunk[0]);
    // The coded data has ended, and zlib takes no more: what follows is padding.
    return this.transform.readableEnded || this.transform.write(chunk);
  }

  /** An empty body is empty under any coding. */
  end(): void {
    if (this.transform === undefined) this.sink.end();
    else this.transform.end();
  }

  /** Ending the input would make zlib fail, and drop what it has decoded and nobody has read yet. */
  cut(error: Error): void {
    const { transform } = this;
    this.failure = error;
    if (transform === undefined || transform.readableEnded) this.sink.cut(error);
    else transform.write(Buffer.alloc(0), () => transform.push(null));
  }

  resume(): void {
    this.transform?.resume();
  }

  destroy(): void {
    this.transform?.destroy();
  }

  private open(firstByte: number): Transform {
    const transform = this.coding(firstByte).stream({ chunkSize: CHUNK_SIZE });
    return transform
      .on('data', (chunk: Buffer) => {
        if (!this.sink.write(chunk)) transform.pause();
      })
      .on('drain', () => this.resumeSource())
      .on('end', () => {
        if (this.failure === undefined) this.sink.end();
        else this.sink.cut(this.failure);
        this.resumeSource();
      })
      .on('error', this.onError);
  }
}
