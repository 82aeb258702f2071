import type { AsyncResource } from 'node:async_hooks';
import { Readable } from 'node:stream';
import { startTimer, type Timer } from '../support/clock.js';
import type { Coding } from './coding/content-coding.js';
import { type Sink, StreamDecoder } from './coding/stream-decoder.js';

/** Whoever feeds a streamed body. */
export interface BodySource {
  resume(): void;
  /** The reader has gone. */
  abandon(): void;
  /** The exception for a signal that fired after the wire had ended, when nobody listened to it any more. */
  lateCancellation(): Error | undefined;
  stalled(unread: boolean): void;
  undecodable(error: unknown): void;
}

/** A response's body as a stream: with back-pressure, decoded, and with a limit on how long it may stand still. */
export class StreamedBody extends Readable {
  /** Where the bytes from the wire go. */
  readonly input: Sink;
  // Private by name, so that a printed stream does not lead to its request.
  readonly #source: BodySource;
  readonly #scope: AsyncResource;
  readonly #decoders: StreamDecoder[] = [];
  #timer: Timer | undefined;
  #failure: Error | undefined;
  /** The reader has asked for more than there is, and will not ask again until more comes. */
  #starved = false;

  constructor(source: BodySource, codings: readonly Coding[], readTimeout: number, scope: AsyncResource) {
    super({ highWaterMark: 64 * 1024 });
    this.#scope = scope;
    this.#source = source;
    // A body that breaks while nobody reads it must not end the process. A later reader still gets the error.
    this.on('error', () => undefined);
    let sink: Sink = {
      write: (chunk) => this.#deliver(chunk),
      end: () => this.push(null),
      cut: (error) => this.#failWhenDrained(error),
    };
    for (const coding of codings.toReversed()) {
      const decoder = new StreamDecoder(coding, sink, (error) => source.undecodable(error));
      decoder.resumeSource = (): void => source.resume();
      const after = this.#decoders.at(-1);
      if (after !== undefined) after.resumeSource = (): void => decoder.resume();
      this.#decoders.push((sink = decoder));
    }
    this.input = sink;
    this.#timer = startTimer(() => source.stalled(this.readableLength > 0), readTimeout)?.unref();
  }

  /** The wire has no more to give. */
  stopClock(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  /** In the caller's async context. A reused socket's is that of whoever opened it, who may be another user. */
  override emit(event: string | symbol, ...values: unknown[]): boolean {
    return this.#scope.runInAsyncScope(() => super.emit(event, ...values));
  }

  override read(size?: number): unknown {
    const cancelled = this.destroyed ? undefined : this.#source.lateCancellation();
    if (cancelled !== undefined) {
      this.destroy(cancelled);
      return null;
    }
    const chunk: unknown = super.read(size);
    if (chunk !== null) this.#timer?.refresh();
    if (size !== 0) this.#starved = chunk === null;
    if (this.#failure !== undefined) this.#failWhenDrained(this.#failure);
    return chunk;
  }

  override _read(): void {
    (this.#decoders[0] ?? this.#source).resume();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.stopClock();
    for (const decoder of this.#decoders) decoder.destroy();
    this.#source.abandon();
    done(error);
  }

  /** Fails the stream once the reader has taken what did arrive. */
  #failWhenDrained(error: Error): void {
    if (this.readableLength === 0 || this.#starved) this.destroy(error);
    else this.#failure = error;
  }

  #deliver(chunk: Buffer): boolean {
    // Bytes that only pile up are no progress, or a server's heartbeat would keep an unread stream open for hours.
    if (this.readableLength === 0) this.#timer?.refresh();
    if (chunk.length > 0) this.#starved = false;
    return this.push(chunk);
  }
}
