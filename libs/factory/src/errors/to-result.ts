import { FileSystemException } from './file-system-exception.js';
import { HttpRequestException } from './http-request-exception.js';

/** The outcome of a call, as a value. */
export type HttpResult<T> = { ok: true; value: T } | { ok: false; error: HttpRequestException | FileSystemException };

/** Turns a failed call into a value. Any other error, such as a handler's own, still rejects. */
export async function toResult<T>(call: PromiseLike<T>): Promise<HttpResult<T>> {
  try {
    return { ok: true, value: await call };
  } catch (error) {
    if (error instanceof HttpRequestException || error instanceof FileSystemException) return { ok: false, error };
    throw error;
  }
}
