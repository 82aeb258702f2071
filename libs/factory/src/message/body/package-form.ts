import type { Readable, Stream } from 'node:stream';

/**
 * A form of the `form-data` package, which is known by its shape and never imported. The package has no public way to
 * list a form's parts, or to tell that they are gone, so this file alone reads its private members.
 */
export interface PackageForm extends Stream {
  getBoundary(): string;
  getLength(callback: (error: unknown, length: number) => void): void;
  destroy(): void;
  /** For each field that is not yet sent: its headers, its value, and a function that writes the line end. */
  readonly _streams?: readonly unknown[];
  readonly _overheadLength?: number;
}

/** The package's wrapper for a value that is a stream. It holds back the stream's events until `resume()`. */
interface HeldStream {
  readonly source: Readable;
  resume(): void;
}

// A form forgets its streams as it goes and when it fails, but they must still be closed.
const knownStreams = new WeakMap<PackageForm, readonly HeldStream[]>();

export function isPackageForm(body: object): body is PackageForm {
  const form = body as Partial<PackageForm>;
  return typeof form.getBoundary === 'function' && typeof form.getLength === 'function' && 'pipe' in form;
}

/** Whether a form has lost its fields, because it was piped or destroyed, or has failed. */
export function isSpent(form: PackageForm): boolean {
  return form._streams?.length === 0 && form._overheadLength !== 0;
}

/** The values of a form that are streams. */
export function streamsIn(form: PackageForm): readonly HeldStream[] {
  const streams = knownStreams.get(form) ?? form._streams?.filter(isHeldStream) ?? [];
  if (streams.length > 0) knownStreams.set(form, streams);
  return streams;
}

/** All the bytes of a form whose values are text or bytes. The form stays as it is, and its buffers are not copied. */
export function partsInMemory(form: PackageForm): Buffer[] | undefined {
  if (form._streams === undefined || isSpent(form)) return undefined;
  const parts: Buffer[] = [];
  for (const part of form._streams) {
    if (Buffer.isBuffer(part)) parts.push(part);
    else if (typeof part === 'string') parts.push(Buffer.from(part));
    else if (typeof part === 'function') parts.push(Buffer.from('\r\n'));
    else return undefined;
  }
  return [...parts, Buffer.from(`--${form.getBoundary()}--\r\n`)];
}

function isHeldStream(part: unknown): part is HeldStream {
  return typeof part === 'object' && part !== null && 'source' in part;
}
