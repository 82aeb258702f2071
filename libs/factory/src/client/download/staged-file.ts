import { randomBytes } from 'node:crypto';
import { promises as fs } from 'node:fs';
import { dirname, sep } from 'node:path';
import { codeOf, unlessCode } from '../../errors/error-code.js';
import type { LocalFile } from '../../message/body/local-file.js';

// What FAT, some network shares and object storage mounts answer to a hard link.
const NO_HARD_LINKS = new Set<string | undefined>(['EPERM', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS', 'EXDEV', 'EISDIR']);

/** A file that is written beside its target, and takes the target's name only once it is whole. */
export class StagedFile {
  /** Bytes written so far. */
  size = 0;

  private constructor(
    private readonly target: LocalFile,
    private readonly temporary: string,
    private readonly handle: fs.FileHandle,
  ) {}

  /** Fails for a path that can never be a file. It does not check whether the name is taken. */
  static async create(target: LocalFile): Promise<StagedFile> {
    if (target.path.endsWith('/') || target.path.endsWith(sep)) throw target.failure('IsADirectory');
    const existing = await target.attempt(fs.stat(target.absolute).catch(unlessCode('ENOENT')));
    if (existing !== undefined) target.requireRegular(existing);
    const parent = dirname(target.absolute);
    // Not `join`, which would drop `link/..`.
    const directory = parent.endsWith(sep) ? parent : parent + sep;
    // The target's own name is left out, as it may be as long as a name can be.
    const temporary = `${directory}.download-${randomBytes(8).toString('hex')}.part`;
    // A private file stays private when it is replaced.
    const mode = existing === undefined ? 0o666 : existing.mode & 0o777;
    const handle = await target.attempt(fs.open(temporary, 'wx', mode));
    // The umask has narrowed the mode. Some file systems have no modes to set.
    if (existing !== undefined) await handle.chmod(mode).catch(() => undefined);
    return new StagedFile(target, temporary, handle);
  }

  /** Spares a transfer that `commit` would refuse. A link takes the name too, even one that leads nowhere. */
  async requireFreeName(): Promise<void> {
    const { target } = this;
    const existing = await target.attempt(fs.lstat(target.absolute).catch(unlessCode('ENOENT')));
    if (existing !== undefined) throw target.failure('FileAlreadyExists');
  }

  async append(bytes: Buffer): Promise<void> {
    for (let offset = 0; offset < bytes.length;) {
      const write = this.handle.write(bytes, offset, bytes.length - offset, this.size);
      const { bytesWritten } = await this.target.attempt(write);
      offset += bytesWritten;
      this.size += bytesWritten;
    }
  }

  async empty(): Promise<void> {
    if (this.size > 0) await this.target.attempt(this.handle.truncate(0));
    this.size = 0;
  }

  /** Puts the bytes on the disk, so that a power cut cannot leave a part of them under the real name. */
  async flush(): Promise<void> {
    await this.target.attempt(this.handle.sync().catch(unlessCode('EINVAL', 'ENOTSUP', 'ENOSYS')));
    await this.target.attempt(this.handle.close());
  }

  async commit(overwrite: boolean): Promise<void> {
    const { target, temporary } = this;
    await target.attempt(
      overwrite ? fs.rename(temporary, target.absolute) : moveUnlessTaken(temporary, target.absolute),
    );
  }

  /** Removes what is left under the temporary name. It never fails, so it hides no other error. */
  async dispose(): Promise<void> {
    await this.handle.close().catch(() => undefined);
    await fs.unlink(this.temporary).catch(() => undefined);
  }
}

/** A rename replaces whatever is there. A link, or else an exclusive create, fails if the name is taken. */
async function moveUnlessTaken(from: string, to: string): Promise<void> {
  try {
    await fs.link(from, to);
    return;
  } catch (error) {
    if (!NO_HARD_LINKS.has(codeOf(error))) throw error;
  }
  const reservation = await fs.open(to, 'wx');
  try {
    await reservation.close();
    await fs.rename(from, to);
  } catch (error) {
    await fs.unlink(to).catch(() => undefined);
    throw error;
  }
}
