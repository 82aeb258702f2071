import type { TransferProgress } from '../../message/body/payload.js';
import type { HttpHeaders } from '../../message/http-headers.js';
import { optional, withDefault } from '../../options/option-rule.js';
import { group, type ReadFields, switchable } from '../../options/shape-rules.js';
import { callback, count, duration, flag } from '../../options/value-rules.js';
import type { Duration } from '../../support/duration.js';
import type { StreamOptions } from '../call-options.js';
import { checksumRule } from './checksum.js';

/** Options of `download()`. */
export interface DownloadOptions extends Omit<StreamOptions, 'discardBody'> {
  /** Whether an existing file is replaced. Default: false. */
  overwrite?: boolean | undefined;
  /** Whether a transfer that breaks goes on from where it stopped, with `Range` and `If-Range`. Default: true. */
  resume?: boolean | ResumeOptions | undefined;
  /** The digest that the file must have, in hex or base64: an object, or a string such as `'sha256:9f86…'`. */
  checksum?: string | { algorithm: string; value: string } | undefined;
  /** The most bytes of the file. Default: no limit. */
  maxSize?: number | undefined;
  /** Called after each write. Progress starts from zero again if the download restarts. */
  onProgress?: ((progress: TransferProgress) => void) | undefined;
}

/** How often, and after what wait, a broken download is resumed. */
export interface ResumeOptions {
  /** The most tries in a row that make no progress. Default: 3. */
  maxRetries?: number | undefined;
  /** The wait before a try. It doubles, up to 10 s, while tries make no progress. Default: 200 ms. */
  delay?: Duration | undefined;
  /** The longest `Retry-After` that is waited out. One that asks for more fails the download at once. Default: 1 min. */
  maxRetryAfter?: Duration | undefined;
}

/** A finished download. */
export interface DownloadResult {
  /** The path that the caller gave. */
  readonly path: string;
  /** Bytes in the file. */
  readonly size: number;
  /** The URL that answered, after any redirects. */
  readonly url: string;
  /** The headers of the response that began the file. */
  readonly headers: HttpHeaders;
}

export const downloadFields = {
  overwrite: withDefault(flag, false),
  resume: switchable(
    group({
      maxRetries: withDefault(count(0), 3),
      delay: withDefault(duration({ zero: true, finite: true }), 200),
      maxRetryAfter: withDefault(duration({ zero: true, finite: true }), 60_000),
    }),
    true,
  ),
  checksum: optional(checksumRule),
  maxSize: withDefault(count(0), Infinity),
  onProgress: optional(callback<(progress: TransferProgress) => void>()),
};

export type DownloadSettings = ReadFields<typeof downloadFields>;
