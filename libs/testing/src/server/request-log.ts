import type { RecordedRequest } from './recorded-request.js';

const MAX_REQUESTS = 10_000;
const MAX_BODY_BYTES = 64 * 1024 * 1024;

/** The latest requests, bounded so that a load test does not fill the heap. */
export class RequestLog {
  readonly latest: RecordedRequest[] = [];
  total = 0;
  private bodyBytes = 0;

  add(request: RecordedRequest): void {
    this.latest.push(request);
    this.total++;
    this.bodyBytes += request.body.length;
    while (this.latest.length > MAX_REQUESTS || (this.bodyBytes > MAX_BODY_BYTES && this.latest.length > 1)) {
      this.bodyBytes -= this.latest.shift()?.body.length ?? 0;
    }
  }

  /** The n-th request ever added, counted from 1, while it is kept. */
  get(n: number): RecordedRequest | undefined {
    return this.latest[n - 1 - (this.total - this.latest.length)];
  }
}
