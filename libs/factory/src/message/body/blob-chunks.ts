const SLICE = 256 * 1024;

/** Reads a blob in slices, so that only one is in memory however slowly it is sent. */
export async function* blobChunks(blob: Blob): AsyncGenerator<Buffer> {
  for (let start = 0; start < blob.size; start += SLICE) {
    yield Buffer.from(await blob.slice(start, start + SLICE).arrayBuffer());
  }
}
