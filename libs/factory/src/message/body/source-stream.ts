import { Readable } from 'node:stream';
import { InvalidInput } from '../../errors/invalid-input.js';
import { isPackageForm, type PackageForm, streamsIn } from './package-form.js';

/** A Node stream, a web stream or a generator that a caller or a handler gave as a body. */
export type SourceStream = AsyncIterable<unknown> & Partial<Omit<Readable, typeof Symbol.asyncIterator>>;

/** Sources that a call has read or closed, and that have no property of their own to show it. */
const consumed = new WeakSet<object>();
/** A web stream that is being read can be cancelled only through its reader. */
const readers = new WeakMap<object, ReadableStreamDefaultReader>();
const ignore = (): void => undefined;

export function alreadyUsed(): InvalidInput {
  return new InvalidInput('the body is a stream that has already been sent or read; use bytes, a Blob or fileBody()');
}

/** Whether a source has been consumed. Reading it again raises no error, so it would look like an empty body. */
export function isConsumed(source: SourceStream): boolean {
  if (consumed.has(source)) return true;
  if (isWebStream(source)) return Readable.isDisturbed(source as unknown as Readable);
  return source.readableEnded === true && source.readableDidRead === true;
}

/** A source's chunks. Throws if `closeBody` closes the source meanwhile, since the body would be incomplete. */
export async function* sourceChunks(source: SourceStream): AsyncGenerator {
  if (isConsumed(source)) throw alreadyUsed();
  if (isWebStream(source)) yield* webChunks(source);
  else if (isInboundRequest(source)) {
    try {
      yield* source.iterator({ destroyOnReturn: false });
    } finally {
      closeBody(source);
    }
  } else {
    // Only an iterator is marked as consumed. Any other iterable may start again for the next call.
    if ('next' in source) consumed.add(source);
    yield* source;
  }
}

/** Closes a body that is a stream, once its call no longer needs it. */
export function closeBody(body: unknown): void {
  if (typeof body !== 'object' || body === null) return;
  if (Symbol.asyncIterator in body) closeStream(body as SourceStream);
  else if (isPackageForm(body)) closeForm(body);
}

function closeStream(source: SourceStream): void {
  source.on?.('error', ignore);
  if (isWebStream(source)) {
    consumed.add(source);
    (readers.get(source) ?? source).cancel().catch(ignore);
  } else if (isInboundRequest(source)) {
    // Destroying an inbound request would reset the connection that the app answers on, so it is drained, as Node does.
    consumed.add(source);
    source.on('data', ignore).resume();
  } else source.destroy?.();
}

/** A form's own `destroy()` leaves its streams open. One with no stream is left as it is, and can be sent again. */
function closeForm(form: PackageForm): void {
  const streams = streamsIn(form);
  if (streams.length === 0) return;
  form.on('error', ignore).destroy();
  for (const held of streams) {
    // Until it is resumed, the wrapper would keep all that is drained from an inbound request.
    if (isInboundRequest(held.source)) held.resume();
    closeStream(held.source);
  }
}

async function* webChunks(source: ReadableStream): AsyncGenerator {
  const reader = source.getReader();
  readers.set(source, reader);
  try {
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) yield chunk.value;
    if (consumed.has(source)) throw new InvalidInput('the body stream was closed before its end');
  } finally {
    closeBody(source);
  }
}

function isWebStream(source: object): source is ReadableStream {
  return typeof (source as Partial<ReadableStream>).getReader === 'function';
}

/** Whether a source is a server's inbound request. A client's response has the same class, but no `method`. */
function isInboundRequest(source: SourceStream): source is Readable {
  return 'httpVersion' in source && 'iterator' in source && typeof (source as { method?: unknown }).method === 'string';
}
