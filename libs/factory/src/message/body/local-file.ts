import type { Stats } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import { codeOf } from '../../errors/error-code.js';
import { type FileSystemError, FileSystemException } from '../../errors/file-system-exception.js';
import { printable } from '../../support/redaction.js';

const CODES = new Map<string | undefined, FileSystemError>([
  ['EEXIST', 'FileAlreadyExists'],
  ['EISDIR', 'IsADirectory'],
  ['ENOTDIR', 'NotADirectory'],
  ['EACCES', 'AccessDenied'],
  ['EPERM', 'AccessDenied'],
  ['EROFS', 'AccessDenied'],
  ['ENOSPC', 'DiskFull'],
  ['EDQUOT', 'DiskFull'],
  ['EBUSY', 'FileInUse'],
  ['ETXTBSY', 'FileInUse'],
  ['EFBIG', 'FileTooLarge'],
  ['EOVERFLOW', 'FileTooLarge'],
  ['EINVAL', 'InvalidPath'],
  ['EILSEQ', 'InvalidPath'],
  ['ELOOP', 'InvalidPath'],
  ['ENAMETOOLONG', 'InvalidPath'],
  ['EMFILE', 'TooManyOpenFiles'],
  ['ENFILE', 'TooManyOpenFiles'],
]);

const REASONS: Record<FileSystemError, string> = {
  FileNotFound: 'there is no such file',
  FileAlreadyExists: 'the file exists; pass "overwrite: true" to replace it',
  DirectoryNotFound: 'its directory does not exist; create that first',
  IsADirectory: 'it is a directory; give the path of a file',
  NotADirectory: 'a part of the path is not a directory',
  AccessDenied: 'access is denied',
  DiskFull: 'the disk is full, or the quota is used up',
  FileInUse: 'the file is in use',
  FileTooLarge: 'the file is larger than the system allows',
  InvalidPath: 'the path is not valid',
  TooManyOpenFiles: 'too many files are open',
  Unknown: 'the file system failed; "cause" has the detail',
};

/** A file that is read or written, and the exceptions about it. */
export class LocalFile {
  /** Resolved at construction, in case the working directory changes later. */
  readonly absolute: string;

  /** Throws `InvalidPath`. */
  constructor(
    readonly path: string,
    private readonly action: 'read' | 'write',
  ) {
    if (typeof path !== 'string' || path === '' || path.includes('\0')) {
      this.path = typeof path === 'string' ? path : '';
      throw this.failure('InvalidPath', 'the path must be a string that is not empty and holds no NUL');
    }
    // `resolve` removes `link/..` textually. Outside Windows, the system follows the link and opens a different file.
    if (process.platform === 'win32') this.absolute = resolve(path);
    else this.absolute = isAbsolute(path) ? path : `${process.cwd()}/${path}`;
  }

  failure(code: FileSystemError, reason = REASONS[code], cause?: unknown): FileSystemException {
    const message = `Cannot ${this.action} "${printable(this.path, 1024)}": ${reason}`;
    return new FileSystemException({ code, path: this.path, message, cause });
  }

  /** Awaits work on the file, and translates its error. */
  async attempt<T>(work: Promise<T>): Promise<T> {
    try {
      return await work;
    } catch (error) {
      throw this.failure(this.codeFor(error), undefined, error);
    }
  }

  /** A device or a pipe has no length and cannot be read twice, and a download must never replace one. */
  requireRegular(stats: Stats): void {
    if (stats.isDirectory()) throw this.failure('IsADirectory');
    if (!stats.isFile()) throw this.failure('InvalidPath', 'it is not a regular file; use a stream instead');
  }

  private codeFor(error: unknown): FileSystemError {
    const code = codeOf(error);
    if (code === 'ENOENT') return this.action === 'read' ? 'FileNotFound' : 'DirectoryNotFound';
    // Node 20 has no name for EDQUOT, only Linux's number.
    return code === 'Unknown system error -122' ? 'DiskFull' : (CODES.get(code) ?? 'Unknown');
  }
}
