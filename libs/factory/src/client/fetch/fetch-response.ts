import type { Readable } from 'node:stream';
import { wasRedirected } from '../../features/redirects/redirects.js';
import { chunkBytes } from '../../message/body/payload.js';
import { isHeaderValue } from '../../message/header-merge.js';
import type { HttpResponse } from '../../message/http-response.js';
import { watchSignal } from '../../support/signal-watch.js';
import { fetchError } from './fetch-errors.js';
import type { FetchRequest } from './fetch-request.js';

const NULL_BODY_STATUSES = new Set([101, 103, 204, 205, 304]);

/** A WHATWG `Response` that streams the body of `response`. */
export function toFetchResponse(response: HttpResponse, { method, signal }: FetchRequest): Response {
  const { status, statusText, url } = response;
  const hasBody = method !== 'HEAD' && !NULL_BODY_STATUSES.has(status);
  // Drained, not discarded, so that the connection is used again.
  if (!hasBody) response.stream?.on('error', () => undefined).resume();
  const made = new Response(hasBody ? webStream(response.body, signal) : null, {
    // The constructor refuses statuses that servers do send, such as 999.
    status: status >= 200 && status <= 599 ? status : 500,
    statusText: isHeaderValue(statusText) ? statusText : '',
    headers: [...response.headers].map(([name, value]) => [name, asByteString(value)]),
  });
  return withFacts(made, { status, url, redirected: wasRedirected(response), type: 'basic' });
}

/** Sets the properties that the `Response` constructor cannot, on every clone too. */
function withFacts(response: Response, facts: Partial<Response>): Response {
  const clone = (): Response => withFacts(Response.prototype.clone.call(response), facts);
  for (const [name, value] of Object.entries({ ...facts, clone })) {
    Object.defineProperty(response, name, { value, configurable: true });
  }
  return response;
}

function asByteString(value: string): string {
  return /[\u0100-\uffff]/.test(value) ? Buffer.from(value).toString('latin1') : value;
}

/** Reads only when the consumer does. `Readable.toWeb` reads ahead, and would not translate errors. */
function webStream(body: Readable, signal: AbortSignal | undefined): ReadableStream<Uint8Array> {
  const chunks: AsyncIterator<unknown> = body.on('error', () => undefined)[Symbol.asyncIterator]();

  async function nextBytes(): Promise<Uint8Array | undefined> {
    const unwatch = signal && watchSignal(signal, () => body.destroy());
    try {
      signal?.throwIfAborted();
      for (let next = await chunks.next(); next.done !== true; next = await chunks.next()) {
        const bytes = chunkBytes(next.value);
        // A copy, since a byte stream takes over the whole buffer behind a chunk.
        if (bytes.length > 0) return new Uint8Array(bytes);
      }
      return undefined;
    } catch (error) {
      body.destroy();
      throw fetchError(error, signal, 'terminated');
    } finally {
      unwatch?.();
    }
  }

  return new ReadableStream({
    type: 'bytes',
    async pull(controller): Promise<void> {
      const bytes = await nextBytes();
      if (bytes !== undefined) controller.enqueue(bytes);
      else {
        controller.close();
        (controller.byobRequest as { respond(bytes: number): void } | null | undefined)?.respond(0);
      }
    },
    cancel(): void {
      body.destroy();
    },
  });
}
