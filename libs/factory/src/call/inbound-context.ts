import { AsyncLocalStorage } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import { type HeaderValues, HttpHeaders } from '../message/http-headers.js';
import { entriesOf, isRecord } from '../support/records.js';
import { correlationIdIn, traceIdIn } from './trace-ids.js';

/** The headers and signal of work that has no HTTP request, such as a queue job. */
export interface InboundContextInit {
  /** An object or name and value pairs. Bytes, as in a Kafka message, are read as text; other objects are left out. */
  headers?: Readonly<Record<string, unknown>> | Iterable<readonly [string, unknown]> | undefined;
  /** Cancels the calls of clients that have `propagate: { signal: true }`. */
  signal?: AbortSignal | undefined;
}

interface SharedState {
  readonly storage: AsyncLocalStorage<InboundContext>;
  enabled: boolean;
}

// The state is on the global object, so that two copies of the package see one context. The storage is free until first used.
const KEY = Symbol.for('nestjs-http-client-factory.inboundContext');
const shared = ((globalThis as { [KEY]?: SharedState })[KEY] ??= { storage: new AsyncLocalStorage(), enabled: false });

/** The inbound request, or the block of work, that the running code serves. */
export class InboundContext {
  readonly #headers: HttpHeaders;
  readonly #signal: () => AbortSignal | undefined;
  #madeUpId: string | undefined = undefined;

  private constructor(headers: HeaderValues, signal: () => AbortSignal | undefined) {
    this.#headers = HttpHeaders.of(headers);
    this.#signal = signal;
  }

  /** The context of the running code. Inbound requests have one if a client has `propagate`, or after `enable()`. */
  static current(): InboundContext | undefined {
    return shared.storage.getStore();
  }

  /** Runs `work`, and all that it starts, in a context of its own: for queue consumers and cron jobs. */
  static run<T>(init: InboundContextInit, work: () => T): T {
    const { headers, signal } = checked(init);
    return shared.storage.run(new InboundContext(readHeaders(headers ?? {}), () => signal), work);
  }

  /** Gives inbound requests a context from now on, in the whole process, though no client has `propagate`. */
  static enable(): void {
    shared.enabled = true;
  }

  /** @internal */
  static get enabled(): boolean {
    return shared.enabled;
  }

  /** @internal The headers are not copied, so an id that a later middleware adds still counts. */
  static serve(headers: HeaderValues, signal: () => AbortSignal, work: () => void): void {
    shared.storage.run(new InboundContext(headers, signal), work);
  }

  /** Every inbound header, propagated or not. */
  get headers(): HttpHeaders {
    return this.#headers;
  }

  /** The first of `x-correlation-id`, `x-request-id` and `x-traceid`, or else a UUID that is made up once. */
  get correlationId(): string {
    return this.#madeUpId ?? correlationIdIn(this.#headers) ?? (this.#madeUpId = randomUUID());
  }

  /** The id in log lines and problems: the trace id of `traceparent`, or else the correlation id. */
  get traceId(): string {
    return traceIdIn(this.#headers) ?? this.correlationId;
  }

  /** Fires when the app's caller disconnects before it has its answer. In `run()`, the signal that was given. */
  get signal(): AbortSignal | undefined {
    return this.#signal();
  }
}

/**
 * Starts shared work without the inbound signal, so that one caller's disconnect cannot cancel it for the others. The
 * inbound headers stay, since a token function may read them to learn whose token is wanted.
 */
export function withoutInboundSignal<T>(work: () => T): T {
  const inbound = InboundContext.current();
  if (inbound === undefined) return work();
  const madeUp = correlationIdIn(inbound.headers) === undefined && { 'x-correlation-id': inbound.correlationId };
  return InboundContext.run({ headers: { ...inbound.headers.values, ...madeUp } }, work);
}

function checked(init: InboundContextInit): InboundContextInit {
  const given: unknown = init;
  const valid =
    isRecord(given) &&
    Object.keys(given).every((key) => key === 'headers' || key === 'signal') &&
    typeof (given.headers ?? {}) === 'object' &&
    (given.signal === undefined || (isRecord(given.signal) && typeof given.signal.aborted === 'boolean'));
  if (!valid) throw new TypeError('InboundContext.run() takes { headers, signal }: an object and an AbortSignal');
  return init;
}

function readHeaders(headers: object): HeaderValues {
  const pairs = entriesOf(headers).flatMap(([name, value]) =>
    [value].flat().flatMap((item) => textOf(item).map((text) => [name, text] as const)),
  );
  return new HttpHeaders(pairs).values;
}

// Node holds a header's bytes as Latin-1, so bytes that are read this way go out as they came.
function textOf(value: unknown): string[] {
  if (ArrayBuffer.isView(value))
    return [Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('latin1')];
  return ['string', 'number', 'boolean', 'bigint'].includes(typeof value) ? [String(value)] : [];
}
