import type { AsyncResource } from 'node:async_hooks';
import { Readable } from 'node:stream';
import { now, startTimer, type Timer } from '../support/clock.js';
import { afterPendingIo } from '../support/pending-io.js';
import type { BodyCopy } from './body-copy.js';
import type { Coding } from './coding/content-coding.js';
import { type DecoderSource, type Sink, StreamDecoder } from './coding/stream-decoder.js';

/** The source is resumed when fewer bytes than this are unread. */
const RESUME_BELOW = 64 * 1024;
/**
 * Each resume lets an HTTP/1.1 socket read up to 64 KiB more, so at least as much must be taken before the next pause.
 * Otherwise a body of small chunks would pile up in the socket's buffer.
 */
const PAUSE_AT = RESUME_BELOW + 64 * 1024;

/** The producer of a streamed body. */
export interface BodySource extends DecoderSource {
  /** Called when the stream is destroyed, to abort the exchange if it is still running. */
  abandon(): void;
  /** The exception for a signal that fired after the last byte arrived, when the signal no longer had a listener. */
  lateCancellation(): Error | undefined;
  onReadTimeout(unread: boolean): void;
}

/** A response's body as a decoded stream, with back-pressure and the read timeout. */
export class StreamedBody extends Readable {
  /** Takes the bytes that arrive from the connection. */
  readonly input: Sink;
  // These are `#` fields, so that printing the stream does not print its request.
  readonly #source: BodySource;
  readonly #scope: AsyncResource;
  readonly #decoder: StreamDecoder | undefined;
  readonly #copy: BodyCopy | undefined;
  #timer: Timer | undefined;
  #movedAt = now();
  #stopGrace: (() => void) | undefined = undefined;
  #failure: Error | undefined;
  /** The reader has asked for more than there is, and will not ask again until more comes. */
  #starved = false;

  constructor(
    source: BodySource,
    codings: readonly Coding[],
    readTimeout: number,
    scope: AsyncResource,
    copy?: BodyCopy,
  ) {
    super({ highWaterMark: RESUME_BELOW });
    this.#scope = scope;
    this.#source = source;
    this.#copy = copy;
    // A body that fails while nobody reads it must not crash the process. A later reader still gets the error.
    this.on('error', () => undefined);
    const sink: Sink = {
      write: (chunk) => this.#deliver(chunk),
      end: () => this.push(null),
      truncate: (error) => this.#failWhenDrained(error),
    };
    this.#decoder = codings.length === 0 ? undefined : new StreamDecoder(codings, source, sink);
    this.input = this.#decoder ?? sink;
    const expire = (): void => source.onReadTimeout(this.readableLength > 0);
    const onTimer = (): void => {
      this.#stopGrace = afterPendingIo(this.#movedAt + readTimeout, readTimeout, expire);
    };
    this.#timer = startTimer(onTimer, readTimeout)?.unref();
  }

  /** The decoded bytes that have arrived, if the request asked for a copy of them. */
  get copy(): BodyCopy | undefined {
    return this.#copy;
  }

  /** Stops the read timeout, once no more bytes are expected from the connection. */
  stopReadTimer(): void {
    clearTimeout(this.#timer);
    this.#stopGrace?.();
    this.#timer = this.#stopGrace = undefined;
  }

  /** Emits in the caller's async context. A reused socket has the context of the call, and user, that opened it. */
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
    if (chunk !== null) this.#restartReadTimer();
    if (size !== 0) this.#starved = chunk === null;
    if (this.#failure !== undefined) this.#failWhenDrained(this.#failure);
    return chunk;
  }

  override _read(): void {
    (this.#decoder ?? this.#source).resume();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.stopReadTimer();
    this.#decoder?.destroy();
    this.#copy?.drop();
    this.#source.abandon();
    done(error);
  }

  #restartReadTimer(): void {
    this.#stopGrace?.();
    this.#stopGrace = undefined;
    this.#movedAt = now();
    this.#timer?.refresh();
  }

  /** Fails the stream once the reader has consumed the bytes that did arrive. */
  #failWhenDrained(error: Error): void {
    if (this.readableLength === 0 || this.#starved) this.destroy(error);
    else this.#failure = error;
  }

  #deliver(chunk: Buffer): boolean {
    // Unread bytes do not restart the read timeout, or a server's heartbeat would keep an unread stream open for hours.
    if (this.readableLength === 0) this.#restartReadTimer();
    if (chunk.length > 0) this.#starved = false;
    this.#copy?.add(chunk);
    return this.push(chunk) || this.readableLength < PAUSE_AT;
  }
}
