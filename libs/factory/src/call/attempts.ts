import type { HttpResponse } from '../message/http-response.js';

/** One try at sending a request, whether or not it gets a connection. */
export class Attempt {
  /** Whether the request may have reached a server. */
  delivered = false;
  /** The response's status while its body is coming in, for a timeout or a cancellation to report. */
  receiving: number | undefined = undefined;
  /** The streamed response that it opened, until the call has handed that over or discarded it. */
  stream: HttpResponse | undefined = undefined;

  constructor(readonly previous: Attempt | undefined) {}
}

/** The attempts of one call: its retries, hedges, redirects and replays. */
export class Attempts {
  last: Attempt | undefined = undefined;
  /** Those of the calls that were detached from this one. They send its request, so they count as its own. */
  private detached: { readonly attempts: Attempts; readonly work: { readonly busy: boolean } }[] | undefined =
    undefined;

  begin(): Attempt {
    return (this.last = new Attempt(this.last));
  }

  include(attempts: Attempts, work: { readonly busy: boolean }): void {
    (this.detached ??= []).push({ attempts, work });
  }

  get count(): number {
    let count = this.detached?.reduce((sum, { attempts }) => sum + attempts.count, 0) ?? 0;
    for (let attempt = this.last; attempt !== undefined; attempt = attempt.previous) count++;
    return count;
  }

  /** How many may have reached a server. If it has not grown, a request provably never left. */
  get delivered(): number {
    // A detached call that is still at work may deliver the request at any time.
    let count =
      this.detached?.reduce((sum, { attempts, work }) => sum + attempts.delivered + Number(work.busy), 0) ?? 0;
    for (let attempt = this.last; attempt !== undefined; attempt = attempt.previous) if (attempt.delivered) count++;
    return count;
  }

  /** The status of the newest response whose body is coming in. */
  get receiving(): number | undefined {
    return this.since(undefined).find(({ receiving }) => receiving !== undefined)?.receiving;
  }

  /** Those that began after `earlier`, newest first. */
  since(earlier: Attempt | undefined): Attempt[] {
    const attempts: Attempt[] = [];
    for (let attempt = this.last; attempt !== undefined && attempt !== earlier; attempt = attempt.previous)
      attempts.push(attempt);
    return attempts;
  }
}
