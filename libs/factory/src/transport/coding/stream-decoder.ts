import { type Coding, decodeChunks } from './content-coding.js';
import type { Chunks } from './engine.js';

const CHUNK_SIZE = 64 * 1024;

/** Takes a body chunk by chunk. After `write` returns false, the writer waits to be resumed. */
export interface Sink {
  write(chunk: Buffer): boolean;
  end(): void;
  /** Called in place of `end` when the body is truncated. The bytes that did arrive are passed on first. */
  truncate(error: Error): void;
}

/** The writer of the encoded bytes. */
export interface DecoderSource {
  resume(): void;
  onDecodeError(error: unknown): void;
}

/** Undoes a body's content codings as it arrives, with back-pressure from its sink. */
export class StreamDecoder implements Sink {
  private queue: Buffer[] = [];
  private queued = 0;
  private ended = false;
  private failure: Error | undefined = undefined;
  private destroyed = false;
  private onInput: (() => void) | undefined = undefined;
  private onDemand: (() => void) | undefined = undefined;

  constructor(
    codings: readonly Coding[],
    private readonly source: DecoderSource,
    private readonly sink: Sink,
  ) {
    void this.pump(codings.reduce((chunks, coding) => decodeChunks(coding, chunks, CHUNK_SIZE), this.input()));
  }

  write(chunk: Buffer): boolean {
    this.queue.push(chunk);
    this.onInput?.();
    return (this.queued += chunk.length) < CHUNK_SIZE;
  }

  end(): void {
    this.ended = true;
    this.onInput?.();
  }

  truncate(error: Error): void {
    this.failure = error;
    this.onInput?.();
  }

  /** The sink wants more. */
  resume(): void {
    this.onDemand?.();
  }

  destroy(): void {
    this.destroyed = true;
    this.queue = [];
    this.truncate(new Error('the body was discarded'));
    this.onDemand?.();
  }

  private async *input(): Chunks {
    for (;;) {
      const { queue } = this;
      const [first] = queue;
      if (first !== undefined) {
        this.queue = [];
        this.queued = 0;
        this.source.resume();
        yield queue.length === 1 ? first : Buffer.concat(queue);
      } else if (this.failure !== undefined) throw this.failure;
      else if (this.ended) return;
      else await new Promise<void>((resolve) => (this.onInput = resolve));
    }
  }

  private async pump(decoded: Chunks): Promise<void> {
    try {
      for await (const chunk of decoded) {
        if (this.destroyed) return;
        // Made before the write, since the sink may ask for more, or be destroyed, while it takes the chunk.
        const demand = new Promise<void>((resolve) => (this.onDemand = resolve));
        if (!this.sink.write(chunk)) await demand;
      }
      if (!this.destroyed) this.sink.end();
    } catch (error) {
      if (this.destroyed) return;
      if (error === this.failure) this.sink.truncate(error as Error);
      else this.source.onDecodeError(error);
    }
  }
}
