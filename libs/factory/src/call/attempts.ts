import type { HttpResponse } from '../message/http-response.js';

/** One try at sending a request, whether or not it gets a connection. It may also stand for a detached call's tries. */
export class Attempt {
  /** How many tries it stands for. */
  count = 1;
  /** Whether the request may have reached a server. */
  delivered = false;
  /** The response's status while its body is coming in, for a timeout or a cancellation to report. */
  receiving: number | undefined = undefined;
  /** The streamed response that it opened, until the call has handed that over or discarded it. */
  stream: HttpResponse | undefined = undefined;

  constructor(
    readonly previous: Attempt | undefined,
    /** Whether it was made outside retry and the breaker, which then pass over it. */
    readonly outsidePolicies: boolean,
  ) {}
}

/** The attempts of one call: its retries, hedges, redirects and replays. */
export class Attempts {
  last: Attempt | undefined = undefined;

  begin(outsidePolicies = false): Attempt {
    return (this.last = new Attempt(this.last, outsidePolicies));
  }

  get count(): number {
    return this.since(undefined, true).reduce((sum, { count }) => sum + count, 0);
  }

  /** Whether any may have reached a server. */
  get delivered(): boolean {
    return this.since(undefined, true).some(({ delivered }) => delivered);
  }

  /** The status of the newest response whose body is coming in. */
  get receiving(): number | undefined {
    return this.since(undefined).find(({ receiving }) => receiving !== undefined)?.receiving;
  }

  /** The attempts that began after `earlier`, newest first. */
  since(earlier: Attempt | undefined, outsidePolicies = false): Attempt[] {
    const attempts: Attempt[] = [];
    for (let attempt = this.last; attempt !== undefined && attempt !== earlier; attempt = attempt.previous)
      if (outsidePolicies || !attempt.outsidePolicies) attempts.push(attempt);
    return attempts;
  }
}
