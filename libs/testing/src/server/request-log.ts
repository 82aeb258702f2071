const MAX_REQUESTS = 10_000;
const MAX_BODY_BYTES = 64 * 1024 * 1024;

/** The latest requests, bounded so that a load test does not fill the heap. */
export class RequestLog<T> {
  readonly latest: T[] = [];
  total = 0;
  private bodyBytes = 0;

  constructor(private readonly bodySize: (request: T) => number) {}

  add(request: T): void {
    this.latest.push(request);
    this.total++;
    this.bodyBytes += this.bodySize(request);
    while (this.latest.length > MAX_REQUESTS || (this.bodyBytes > MAX_BODY_BYTES && this.latest.length > 1)) {
      this.bodyBytes -= this.bodySize(this.latest.shift() as T);
    }
  }

  /** The n-th request ever added, counted from 1, while it is kept. */
  get(n: number): T | undefined {
    return this.latest[n - 1 - (this.total - this.latest.length)];
  }
}
