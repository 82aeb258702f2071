import type { Plan } from '../plan.js';
import { Progress } from '../progress.js';
import { RateLimit } from '../rate-limit.js';

/**
 * Each pause lets an HTTP/1.1 socket read this many bytes more. A chunked body that paused at each of its small chunks
 * would pile up in the socket's buffer.
 */
const READ_SIZE = 64 * 1024;

/** Applies `onDownloadProgress` and `maxRate`. Like axios, it counts the bytes before they are decompressed. */
export class Download {
  private readonly progress: Progress | undefined;
  private readonly rate: RateLimit | undefined;
  private loaded = 0;
  private pausedAt = 0;
  private total: number | undefined = undefined;

  private constructor({ config: { onDownloadProgress }, downloadRate }: Plan) {
    this.progress = onDownloadProgress ? new Progress(onDownloadProgress, 'download') : undefined;
    this.rate = downloadRate === undefined ? undefined : new RateLimit(downloadRate);
  }

  static of(plan: Plan): Download | undefined {
    return plan.config.onDownloadProgress || plan.downloadRate !== undefined ? new Download(plan) : undefined;
  }

  begin(contentLength: unknown): void {
    this.loaded = this.pausedAt = 0;
    this.total = contentLength === undefined ? undefined : Number(contentLength);
  }

  /** Resolves when more may be read. */
  add(size: number): Promise<void> | undefined {
    this.progress?.update((this.loaded += size), this.total);
    const wait = this.rate?.take(size);
    if (this.total === undefined && this.loaded - this.pausedAt < READ_SIZE) return undefined;
    this.pausedAt = this.loaded;
    return wait;
  }

  /** Reports a whole body at once, unless its bytes were counted as they arrived. */
  complete(size: number, fromCache: boolean): void {
    if (fromCache || this.loaded === 0) this.progress?.update((this.loaded = size), (this.total = size));
  }

  /** Resolves when the last bytes have had their time, or the transfer has ended. */
  drained(): Promise<void> | undefined {
    return this.rate?.take(0);
  }

  end(): void {
    this.progress?.flush();
    this.rate?.stop();
  }
}
