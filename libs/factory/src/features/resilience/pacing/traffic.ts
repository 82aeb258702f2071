/** Requests that are sent within about this many milliseconds of each other may reach the server in any order. */
const REORDER_TIME = 50;

/** A request that was sent. */
export interface Sent {
  /** 1 for the partition's first request. */
  readonly number: number;
  /** How many requests the server had counted before it, at least. */
  readonly countedBefore: number;
}

/** Counts one partition's requests, to tell how many of them the count in a response may lack. */
export class Traffic {
  sent = 0;
  inFlight = 0;
  private periodStart = -Infinity;
  private sentBeforePeriod = 0;
  private sentLongAgo = 0;

  send(time: number): Sent {
    const age = time - this.periodStart;
    if (age >= REORDER_TIME) {
      this.sentLongAgo = age >= 2 * REORDER_TIME ? this.sent : this.sentBeforePeriod;
      this.sentBeforePeriod = this.sent;
      this.periodStart = time;
    }
    const countedBefore = Math.max(this.sent - this.inFlight, this.sentLongAgo);
    this.inFlight++;
    return { number: ++this.sent, countedBefore };
  }

  /** Ends a request. Gives the fewest and the most other requests that the server may have counted after it. */
  end({ number, countedBefore }: Sent): { fewest: number; most: number } {
    const inFlight = --this.inFlight;
    return { fewest: Math.min(this.sent - number, inFlight), most: Math.max(this.sent - 1 - countedBefore, inFlight) };
  }
}
