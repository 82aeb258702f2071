import { Readable } from 'node:stream';
import { InvalidInput } from '../../errors/invalid-input.js';

/** A Node stream, a web stream or a generator that a caller or a handler gave as a body. */
export type SourceStream = AsyncIterable<unknown> & Partial<Omit<Readable, typeof Symbol.asyncIterator>>;

/** Sources that a call has read from or freed, and that do not say so themselves. */
const spent = new WeakSet<object>();
/** A web stream that is being read can be cancelled only through its reader. */
const readers = new WeakMap<object, ReadableStreamDefaultReader>();
const ignore = (): void => undefined;

export function alreadyUsed(): InvalidInput {
  return new InvalidInput('the body is a stream that has already been sent or read; use bytes, a Blob or fileBody()');
}

/** Whether the content is gone. Reading such a source raises no error, so it would pass for an empty body. */
export function isSpent(source: SourceStream): boolean {
  if (spent.has(source)) return true;
  if (isWebStream(source)) return Readable.isDisturbed(source as unknown as Readable);
  return source.readableEnded === true && source.readableDidRead === true;
}

/** A source's chunks. If `closeBody` frees it meanwhile, this throws: the chunks so far are not the whole. */
export async function* sourceChunks(source: SourceStream): AsyncGenerator {
  if (isSpent(source)) throw alreadyUsed();
  if (isWebStream(source)) yield* webChunks(source);
  else if (isInboundRequest(source)) {
    try {
      yield* source.iterator({ destroyOnReturn: false });
    } finally {
      closeBody(source);
    }
  } else {
    // An iterable that is not its own iterator may well start again for the next call.
    if ('next' in source) spent.add(source);
    yield* source;
  }
}

/** Frees a body that is a stream, once its call has no more use for it. */
export function closeBody(body: unknown): void {
  if (typeof body !== 'object' || body === null || !(Symbol.asyncIterator in body)) return;
  const source = body as SourceStream;
  source.on?.('error', ignore);
  if (isWebStream(source)) {
    spent.add(source);
    (readers.get(source) ?? source).cancel().catch(ignore);
  } else if (isInboundRequest(source)) {
    // Destroying it would reset the connection that the app is about to answer on. Node too drains an unread request.
    spent.add(source);
    source.on('data', ignore).resume();
  } else source.destroy?.();
}

async function* webChunks(source: ReadableStream): AsyncGenerator {
  const reader = source.getReader();
  readers.set(source, reader);
  try {
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) yield chunk.value;
    if (spent.has(source)) throw new InvalidInput('the body stream was closed before its end');
  } finally {
    closeBody(source);
  }
}

function isWebStream(source: object): source is ReadableStream {
  return typeof (source as Partial<ReadableStream>).getReader === 'function';
}

/** The request that a server is handling. A client's response is of the same class, and has no method. */
function isInboundRequest(source: SourceStream): source is Readable {
  return 'httpVersion' in source && 'iterator' in source && typeof (source as { method?: unknown }).method === 'string';
}
