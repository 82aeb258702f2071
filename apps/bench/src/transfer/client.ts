import { createHttpClient, fileBody } from 'nestjs-http-client-factory';

export interface Task {
  readonly direction: 'download' | 'upload';
  readonly url: string;
  readonly path: string;
  /** The content's SHA-256, in hex. */
  readonly digest: string;
}

export interface Figures {
  readonly seconds: number;
  /** Resident bytes before the client's first call. */
  readonly before: number;
  /** The process's peak resident bytes. The kernel tracks the peak, so no spike is missed. */
  readonly peak: number;
}

const { direction, url, path, digest } = JSON.parse(process.argv[2] ?? '') as Task;
const client = createHttpClient({ baseUrl: url, timeout: '10m', proxy: false });

const before = process.memoryUsage.rss();
const started = performance.now();
if (direction === 'download') await client.download('', path, { checksum: `sha256:${digest}` });
else if ((await (await client.put('', fileBody(path))).text()) !== digest) {
  throw new Error('The server received other bytes than the file holds.');
}
const seconds = (performance.now() - started) / 1000;
const figures: Figures = { seconds, before, peak: process.resourceUsage().maxRSS * 1024 };

await client.close();
process.send?.(figures, () => process.disconnect());
