import { Readable } from 'node:stream';
import fc from 'fast-check';
import { HttpResponse } from 'nestjs-http-client-factory';

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** The items that came, and the error that ended them, if one did. */
export async function outcome<T>(items: AsyncIterable<T>): Promise<{ items: T[]; error?: any }> {
  const all: T[] = [];
  try {
    for await (const item of items) all.push(item);
    return { items: all };
  } catch (error) {
    return { items: all, error };
  }
}

/** A response whose body arrives in exactly these chunks, with sizes that repeat. A socket would join them. */
export function chunked(
  body: string | Buffer,
  contentType: string,
  sizes: readonly number[] = [Infinity],
): HttpResponse {
  const bytes = Buffer.from(body);
  const chunks: Buffer[] = [];
  for (let start = 0; start < bytes.length;) {
    const end = start + (sizes[chunks.length % sizes.length] ?? 1);
    chunks.push(bytes.subarray(start, end));
    start = end;
  }
  return new HttpResponse({ headers: { 'content-type': contentType }, body: Readable.from(chunks) });
}

export const chunkSizes = fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1, maxLength: 8 });
export const lineEnd = fc.constantFrom('\n', '\r\n', '\r');

export const ENCODINGS: Record<string, (text: string) => Buffer> = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a BOM': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
};
export const encoding = fc.constantFrom(...Object.values(ENCODINGS));

/** Bytes that are mostly these pieces, with some noise between them. */
export function soup(...pieces: string[]): fc.Arbitrary<Buffer> {
  const known = fc.constantFrom(...pieces).map((piece): Uint8Array => Buffer.from(piece));
  const part = fc.oneof({ arbitrary: known, weight: 9 }, { arbitrary: fc.uint8Array({ maxLength: 3 }), weight: 1 });
  return fc.array(part, { maxLength: 40, size: 'max' }).map((parts) => Buffer.concat(parts));
}
