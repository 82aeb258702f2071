import { createHash } from 'node:crypto';
import type { StreamOptions } from '../../client/call-options.js';
import { encodeBody, type HttpSerializer } from '../../message/payload.js';
import { layerHeaders } from '../layer-headers.js';

const REMEMBERED = 10_000;

/** Digests of the latest page requests, to tell when a list goes round in a loop. */
export class PageHistory {
  private readonly digests = new Set<string>();

  constructor(private readonly serializer: HttpSerializer) {}

  /** Notes a request that has been sent. False if the same one was sent before. */
  add(url: string, options: StreamOptions): boolean {
    const digest = this.digestOf(url, options);
    if (digest === undefined) return true;
    if (this.digests.has(digest)) return false;
    this.digests.add(digest);
    if (this.digests.size > REMEMBERED) this.digests.delete(this.digests.values().next().value ?? '');
    return true;
  }

  /** `undefined` for a streamed body, which cannot be compared. */
  private digestOf(url: string, { method = 'GET', headers, body }: StreamOptions): string | undefined {
    const content = encodeBody(body, { serializer: this.serializer, contentType: undefined, json: true })?.content;
    if (content !== undefined && !Buffer.isBuffer(content)) return undefined;
    return createHash('sha256')
      .update([method.toUpperCase(), url, ...Object.entries(layerHeaders(headers)).sort(), ''].join('\n'))
      .update(content ?? '')
      .digest('base64');
  }
}
