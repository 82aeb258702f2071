import { brand } from './brand.js';

/** Why the local side of a download or an upload failed. Each value equals its name. */
export const FileSystemError = {
  FileNotFound: 'FileNotFound',
  FileAlreadyExists: 'FileAlreadyExists',
  DirectoryNotFound: 'DirectoryNotFound',
  IsADirectory: 'IsADirectory',
  NotADirectory: 'NotADirectory',
  AccessDenied: 'AccessDenied',
  DiskFull: 'DiskFull',
  FileInUse: 'FileInUse',
  FileTooLarge: 'FileTooLarge',
  InvalidPath: 'InvalidPath',
  TooManyOpenFiles: 'TooManyOpenFiles',
  Unknown: 'Unknown',
} as const;

/** Why the local side of a download or an upload failed. */
export type FileSystemError = (typeof FileSystemError)[keyof typeof FileSystemError];

/** The local side of a download or an upload failed. */
export class FileSystemException extends Error {
  readonly code: FileSystemError;
  /** The path that the caller gave. */
  readonly path: string;

  constructor(init: { code: FileSystemError; path: string; message?: string; cause?: unknown }) {
    super(init.message ?? `${init.code}: ${init.path}`, init.cause === undefined ? {} : { cause: init.cause });
    this.code = init.code;
    this.path = init.path;
  }
}
brand(FileSystemException, 'FileSystemException');
