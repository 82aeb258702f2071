import type { Transform } from 'node:stream';
import { CHUNK_SIZE, type Coding } from './content-coding.js';

/** Takes a body chunk by chunk. After `write` returns false, the writer waits to be resumed. */
export interface Sink {
  write(chunk: Buffer): boolean;
  end(): void;
  /** Called in place of `end` when the body is truncated. The bytes that did arrive are passed on first. */
  truncate(error: Error): void;
}

/** Decodes one content coding as the body arrives, with back-pressure from its sink. */
export class StreamDecoder implements Sink {
  /** Asks the writer for more input. */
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
    // Bytes after the end of the compressed data are padding, and zlib accepts no more input.
    return this.transform.readableEnded || this.transform.write(chunk);
  }

  /** An empty body is empty under any coding. */
  end(): void {
    if (this.transform === undefined) this.sink.end();
    else this.transform.end();
  }

  /** Flushes without ending the input, because zlib would then fail and drop decoded bytes that are still unread. */
  truncate(error: Error): void {
    const { transform } = this;
    this.failure = error;
    if (transform === undefined || transform.readableEnded) this.sink.truncate(error);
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
        else this.sink.truncate(this.failure);
        this.resumeSource();
      })
      .on('error', this.onError);
  }
}
