/** How far an upload or a download has come. */
export interface TransferProgress {
  /** Bytes so far. */
  readonly loaded: number;
  /** Bytes in all, if that is known. */
  readonly total: number | undefined;
}
