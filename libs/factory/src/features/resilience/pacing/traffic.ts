/** Requests that are sent within this many milliseconds of each other may reach the server in any order. */
const REORDER_TIME = 50;
/** The log has this many entries for each window, and covers four windows or more. */
const ENTRIES_IN_WINDOW = 40;
const MAX_ENTRIES = 4 * ENTRIES_IN_WINDOW;

/** A request that was sent. */
export interface Sent {
  /** 1 for the partition's first request. */
  readonly number: number;
  readonly time: number;
  /** How many requests the server had counted before it, at least. */
  readonly countedBefore: number;
}

/** Logs one partition's requests, since the count in a response lacks those that the server got later. */
export class Traffic {
  sent = 0;
  inFlight = 0;
  /** For each entry, oldest first: the time of its last request, and that request's number. */
  private readonly times: number[] = [];
  private readonly numbers: number[] = [];
  private entryStart = -Infinity;
  /** The number of the last request that has left the log. */
  private forgotten = 0;

  /** `window` is the longest of the partition's quotas, in milliseconds. */
  send(time: number, window: number): Sent {
    const { times, numbers } = this;
    const countedBefore = Math.max(this.sent - this.inFlight, this.sentBy(time - REORDER_TIME));
    if (time - this.entryStart < window / ENTRIES_IN_WINDOW) {
      times.pop();
      numbers.pop();
    } else this.entryStart = time;
    times.push(time);
    numbers.push(++this.sent);
    if (times.length > MAX_ENTRIES) {
      times.shift();
      this.forgotten = numbers.shift() ?? 0;
    }
    this.inFlight++;
    return { number: this.sent, time, countedBefore };
  }

  /** How many requests had been sent by `time`. It may lack those of one entry. */
  sentBy(time: number): number {
    return this.numbers[this.times.findLastIndex((sentAt) => sentAt <= time)] ?? this.forgotten;
  }

  /** How many requests were sent between two times, at most. */
  sentBetween(from: number, to: number): number {
    return (this.numbers[this.times.findLastIndex((sentAt) => sentAt <= to) + 1] ?? this.sent) - this.sentBy(from);
  }

  /** When the request with this number was sent, at the latest. */
  timeOf(number: number): number {
    if (number <= this.forgotten) return -Infinity;
    return this.times[this.numbers.findIndex((last) => last >= number)] ?? Infinity;
  }

  /** The fewest and the most of the other requests that the server may have counted after one that has ended. */
  countedAfter({ number, countedBefore }: Sent): { fewest: number; most: number } {
    const { sent, inFlight } = this;
    return { fewest: Math.min(sent - number, inFlight), most: Math.max(sent - 1 - countedBefore, inFlight) };
  }
}
