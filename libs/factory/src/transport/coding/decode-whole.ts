import type { Cancellation } from '../../support/cancellation.js';
import { orUndefined } from '../../support/or-undefined.js';
import { type BufferClaim, UNCOUNTED_SIZE } from '../buffer-budget.js';
import { type Coding, decodeChunks } from './content-coding.js';

// Up to this size, handing the work to the thread pool costs more than decoding synchronously.
const SMALL_INPUT = 32 * 1024;
// Each chunk of input or output is a trip to the thread pool.
const CHUNK_SIZE = 256 * 1024;
const LARGEST_WINDOW = 16 * 1024 * 1024;

export interface WholeDecoding {
  /** The most bytes that the result of any coding may have. */
  readonly limit: number;
  readonly cancellation: Cancellation;
  /** The body's claim on its client's memory. It is asked for only if the body is large. */
  claim(): BufferClaim;
}

/** Decodes a whole body, a large one off the event loop. Gives `undefined` as soon as the result passes the limit. */
export async function decodeWhole(
  body: Buffer,
  codings: readonly Coding[],
  decoding: WholeDecoding,
): Promise<Buffer | undefined> {
  let bytes: Buffer | undefined = body;
  for (const coding of codings) {
    if (bytes === undefined) return undefined;
    bytes = decodeIfSmall(coding, bytes) ?? (await decodeInBackground(coding, bytes, decoding));
  }
  return bytes !== undefined && bytes.length > decoding.limit ? undefined : bytes;
}

/** The most that `decodeWhole` can hold at once: the input of one coding, its output and its decoder's window. */
export function mostMemory(encodedSize: number, codings: readonly Coding[], limit: number): number {
  const window = codings.some((coding) => coding.windowOf !== undefined) ? LARGEST_WINDOW : 0;
  return (codings.length > 1 ? limit : encodedSize) + limit + window;
}

function decodeIfSmall(coding: Coding, bytes: Buffer): Buffer | undefined {
  if (bytes.length > SMALL_INPUT) return undefined;
  return orUndefined(() => coding.decodeSync(bytes, { maxOutputLength: UNCOUNTED_SIZE }));
}

async function decodeInBackground(coding: Coding, bytes: Buffer, decoding: WholeDecoding): Promise<Buffer | undefined> {
  const { limit, cancellation } = decoding;
  const claim = decoding.claim();
  const window = coding.windowOf?.(bytes) ?? 0;
  const held = bytes.length + window;
  // Windows must leave room for output, or every decoder that has one would wait.
  const headroom = window === 0 ? 0 : 2 * LARGEST_WINDOW;
  const parts: Buffer[] = [];
  let size = 0;
  // Checked again after each wait, since the bodies that went on first may have filled their windows.
  while (!claim.hold(bytes.length, headroom)) await cancellation.race(claim.resumed());
  claim.hold(held);
  for await (const chunk of decodeChunks(coding, slices(bytes, cancellation), CHUNK_SIZE)) {
    if (cancellation.reason !== undefined) throw cancellation.reason;
    if ((size += chunk.length) > limit) return undefined;
    parts.push(chunk);
    if (!claim.hold(held + size)) await cancellation.race(claim.resumed());
  }
  return Buffer.concat(parts, size);
}

/** The input goes in slices, so that a cancellation also stops the decoding of input that gives no output. */
function* slices(bytes: Buffer, cancellation: Cancellation): Generator<Buffer> {
  for (let start = 0; start < bytes.length; start += CHUNK_SIZE) {
    if (cancellation.reason !== undefined) throw cancellation.reason;
    yield bytes.subarray(start, start + CHUNK_SIZE);
  }
}
