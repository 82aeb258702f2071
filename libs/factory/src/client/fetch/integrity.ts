import { createHash } from 'node:crypto';
import { HttpContentException } from '../../errors/failure-exceptions.js';
import type { HttpResponse } from '../../message/http-response.js';
import { responseFailure } from '../../message/response-errors.js';

const STRONGEST_FIRST = ['sha512', 'sha384', 'sha256'];

/** Subresource Integrity: reads the whole body, which must match a digest of the strongest algorithm that is listed. */
export async function checkIntegrity(response: HttpResponse, integrity: string): Promise<void> {
  const listed = integrity.split(/\s+/);
  for (const algorithm of STRONGEST_FIRST) {
    const wanted = listed.filter((entry) => entry.toLowerCase().startsWith(`${algorithm}-`));
    if (wanted.length === 0) continue;
    const bytes = await response.bytes();
    const digest = createHash(algorithm).update(bytes).digest();
    const valueOf = (entry: string): string => entry.slice(algorithm.length + 1).split('?', 1)[0] ?? '';
    if (wanted.some((entry) => digest.equals(Buffer.from(valueOf(entry), 'base64')))) return;
    throw responseFailure(response, HttpContentException, 'the body does not match "integrity"', {});
  }
}
