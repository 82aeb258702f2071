import { createHash, type Hash } from 'node:crypto';
import { callOf } from '../../call/call.js';
import { HttpContentException, HttpIOException } from '../../errors/failure-exceptions.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import { chunkBytes, type TransferProgress } from '../../message/body/payload.js';
import type { HttpResponse } from '../../message/http-response.js';
import { HttpResponseException } from '../../message/http-response-exception.js';
import { overLimit, responseFailure } from '../../message/response-errors.js';
import type { DownloadSettings } from './download-options.js';
import { contentLength, contentRange, isSameVersion, strongValidator } from './ranges.js';
import type { StagedFile } from './staged-file.js';

/** Writes one version of a resource to a file, from one response or from several. */
export class Transfer {
  /** The value for `If-Range`; `undefined` if this transfer cannot go on after a break. */
  readonly validator: string | undefined;
  private total: number | undefined;
  private readonly hash: Hash | undefined;
  /** False if the caller sent its own `Range` header. The response is then saved as it is, and is not resumed. */
  private readonly wantsWhole: boolean;
  /** The length that an earlier response gave for this version, if `first` gives none. */
  private readonly earlierTotal: number | undefined;
  private progressFailure: { readonly error: unknown } | undefined;

  /** The file must be empty. After an `earlier` transfer that broke, a `Range` in the request is the download's own. */
  constructor(
    readonly first: HttpResponse,
    private readonly file: StagedFile,
    private readonly settings: DownloadSettings,
    earlier?: Transfer,
  ) {
    const { request } = first;
    const call = request && callOf(request);
    this.wantsWhole = earlier !== undefined || request?.headers.has('range') !== true;
    this.validator = this.wantsWhole && call?.method === 'GET' && !first.decoded ? strongValidator(first) : undefined;
    this.total = this.isPart(first) ? contentRange(first)?.total : contentLength(first);
    if (earlier !== undefined && earlier.validator === this.validator && isSameVersion(earlier.first, first))
      this.total ??= this.earlierTotal = earlier.total;
    this.hash = settings.checksum && createHash(settings.checksum.algorithm);
  }

  /** Whether this 206 holds more of the same version. */
  isContinuedBy(part: HttpResponse): boolean {
    const total = contentRange(part)?.total ?? this.total;
    return isSameVersion(this.first, part) && total === (this.total ?? total);
  }

  /** Whether a 416 shows that the file is complete, as when a body of unknown length breaks after its last byte. */
  isEndedBy(error: unknown): boolean {
    if (!(error instanceof HttpResponseException) || error.status !== 416) return false;
    const { size } = this.file;
    // Only a strong ETag is compared, since a weak one belongs to the error page.
    const tag = error.headers.get('etag')?.trim();
    const changed =
      tag?.startsWith('"') === true && this.first.headers.has('etag') && tag !== this.first.headers.get('etag')?.trim();
    return !changed && contentRange(error)?.total === size && (this.total ?? size) === size;
  }

  /** Writes a response's body. It throws unless the file is whole by the end of it. */
  async receive(response: HttpResponse): Promise<void> {
    const { file } = this;
    const range = this.isPart(response) ? this.rangeOf(response) : undefined;
    this.total ??= range?.total;
    this.checkSize(response, this.total ?? 0);
    // A server may start earlier than it was asked to, such as at a block of its cache.
    let known = file.size - (range?.start ?? 0);
    for await (const chunk of response.body) {
      const all = chunkBytes(chunk);
      const bytes = all.subarray(known);
      known = Math.max(0, known - all.length);
      this.checkSize(response, file.size + bytes.length);
      this.hash?.update(bytes);
      await file.append(bytes);
      this.reportProgress();
      this.checkCaller();
    }
    // Check the size, since a body that is delimited by the connection's close raises no error when it is cut short.
    const expected = range === undefined ? this.earlierTotal : (this.total ?? range.end);
    if (expected === undefined || file.size === expected) return;
    const reason = `the ${response.status} response left the file at ${file.size} of ${expected} bytes`;
    const code = file.size < expected ? 'ResponseEnded' : 'InvalidResponse';
    throw responseFailure(response, HttpIOException, reason, { code });
  }

  verify(): void {
    const { checksum } = this.settings;
    const digest = this.hash?.digest();
    if (checksum === undefined || digest === undefined || digest.equals(checksum.digest)) return;
    const found = `its ${checksum.algorithm} is ${digest.toString('hex')}, not ${checksum.digest.toString('hex')}`;
    throw responseFailure(this.first, HttpContentException, `the file fails its "checksum": ${found}`, {});
  }

  /**
   * Throws if `onProgress` has rejected or a signal has fired. The call stops watching its signals once the last byte is
   * received, which can be long before that byte is on the disk.
   */
  checkCaller(): void {
    if (this.progressFailure !== undefined) throw this.progressFailure.error;
    const { request, status } = this.first;
    const cancelled = request && callOf(request).lifetime.cancellationBySignal(status);
    if (cancelled !== undefined) throw cancelled;
  }

  /** An async listener is not awaited, so that it cannot hold up the transfer. */
  private reportProgress(): void {
    const listener: ((progress: TransferProgress) => unknown) | undefined = this.settings.onProgress;
    const result = listener?.({ loaded: this.file.size, total: this.total });
    if (result !== undefined) Promise.resolve(result).catch((error: unknown) => (this.progressFailure ??= { error }));
  }

  private isPart(response: HttpResponse): boolean {
    return response.status === 206 && this.wantsWhole;
  }

  private rangeOf(response: HttpResponse): { start: number; end: number; total: number | undefined } {
    const { start, end, total } = contentRange(response) ?? {};
    if (start !== undefined && end !== undefined && start <= this.file.size) return { start, end, total };
    const reason = `the 206 response has no Content-Range that goes on from byte ${this.file.size}`;
    throw responseFailure(response, HttpRequestException, reason, { code: 'InvalidResponse' });
  }

  private checkSize(response: HttpResponse, size: number): void {
    const { maxSize } = this.settings;
    if (size > maxSize)
      throw overLimit(response, 'maxSize', `the file is larger than the "maxSize" of ${maxSize} bytes`);
  }
}
