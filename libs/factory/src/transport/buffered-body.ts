import type { HttpRequest } from '../message/http-request.js';
import { type BufferBudget, type BufferClaim, UNCOUNTED_SIZE } from './buffer-budget.js';
import type { Coding } from './coding/content-coding.js';
import { decodeWhole, mostMemory } from './coding/decode-whole.js';

// Chunks are merged past this count: each costs about 100 bytes of heap, and retains the socket's whole read buffer.
const MAX_UNMERGED_CHUNKS = 256;

/** The producer of a buffered body. */
export interface ChunkSource {
  readonly request: HttpRequest;
  /** The body's length according to the headers, or -1 if they state none. */
  readonly length: number;
  resume(): void;
}

/** A body that is collected from its chunks and decoded, within its client's budget if there is one. */
export class BufferedBody {
  private chunks: Buffer[];
  /** How many entries at the start of `chunks` are merged buffers. */
  private merged = 0;
  private size: number;
  private claim: BufferClaim | undefined = undefined;

  constructor(
    private readonly source: ChunkSource,
    first: Buffer,
    private readonly codings: readonly Coding[] | undefined,
    private readonly budget: BufferBudget | undefined,
  ) {
    this.chunks = [first];
    this.size = first.length;
  }

  /** If it returns false, the source waits to be resumed. */
  add(chunk: Buffer): boolean {
    const { chunks, budget } = this;
    this.size += chunk.length;
    if (chunks.push(chunk) - this.merged > MAX_UNMERGED_CHUNKS)
      this.merged = chunks.push(Buffer.concat(chunks.splice(this.merged)));
    if (this.size <= UNCOUNTED_SIZE || budget === undefined) return true;
    const claim = this.claimOn(budget);
    claim.arriving = true;
    return claim.hold(this.size);
  }

  /** The bytes as they arrived. */
  bytes(): Buffer {
    const bytes = this.join();
    this.release();
    return bytes;
  }

  /** The decoded bytes, or `undefined` if they are more than `maxResponseSize`. */
  async decode(codings: readonly Coding[], budget: BufferBudget): Promise<Buffer | undefined> {
    const { call, cancellation } = this.source.request;
    const limit = call.settings.maxResponseSize;
    // A body that stopped being counted while it arrived is counted again while it is decoded.
    if (this.claim?.state === 'released') this.claim = undefined;
    else if (this.claim !== undefined) this.claim.arriving = false;
    try {
      return await decodeWhole(this.join(), codings, { limit, cancellation, claim: () => this.claimOn(budget) });
    } finally {
      this.release();
    }
  }

  release(): void {
    this.chunks = [];
    this.claim?.release();
  }

  private join(): Buffer {
    const chunks = this.chunks.splice(0);
    const [first] = chunks;
    return first?.length === this.size ? first : Buffer.concat(chunks, this.size);
  }

  private claimOn(budget: BufferBudget): BufferClaim {
    if (this.claim !== undefined) return this.claim;
    const { source, codings } = this;
    const { maxResponseSize } = source.request.call.settings;
    const received = source.length === -1 ? maxResponseSize : source.length;
    const most = codings === undefined ? received : mostMemory(received, codings, maxResponseSize);
    return (this.claim = budget.claim(most, () => source.resume()));
  }
}
