import { chunkDecoder, encodingOf } from '../body/charset.js';
import { chunkBytes } from '../body/payload.js';

const UTF8_BOM = Buffer.of(0xef, 0xbb, 0xbf);
const BOMS = [UTF8_BOM, Buffer.of(0xff, 0xfe), Buffer.of(0xfe, 0xff)];

type Convert = (chunk: Buffer, last: boolean) => Buffer;

/** A streamed text as UTF-8 with no BOM. Its encoding comes from a BOM, then `contentType`, then UTF-8. */
export async function* utf8Chunks(chunks: AsyncIterable<unknown>, contentType?: string): AsyncGenerator<Buffer> {
  let start: Buffer = Buffer.alloc(0);
  let convert: Convert | undefined;
  for await (const chunk of chunks) {
    if (convert !== undefined) {
      yield convert(chunkBytes(chunk), false);
      continue;
    }
    start = Buffer.concat([start, chunkBytes(chunk)]);
    if (mayBecomeBom(start)) continue;
    convert = converter(encodingOf(start, contentType));
    yield convert(UTF8_BOM.equals(start.subarray(0, 3)) ? start.subarray(3) : start, false);
  }
  yield convert === undefined ? converter(encodingOf(start, contentType))(start, true) : convert(Buffer.alloc(0), true);
}

function mayBecomeBom(start: Buffer): boolean {
  return BOMS.some((bom) => start.length < bom.length && start.equals(bom.subarray(0, start.length)));
}

function converter(encoding: string): Convert {
  if (encoding === 'utf-8') return (chunk) => chunk;
  const decode = chunkDecoder(encoding);
  return (chunk, last) => Buffer.from(decode(chunk, last));
}
