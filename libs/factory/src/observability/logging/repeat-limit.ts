import { now, startTimer, type Timer } from '../../support/clock.js';

const WINDOW = 10_000;
const LINES_OF_A_KIND = 10;
const MOST_KINDS = 20;
const OTHER_KINDS = 'other kinds';

/** Lets the first few log lines of each kind through in every window, and counts the rest for one summary. */
export class RepeatLimit {
  private readonly written = new Map<string, number>();
  private readonly leftOut = new Map<string, number>();
  private windowEnd = -Infinity;
  private flushedInWindow = false;
  private timer: Timer | undefined = undefined;

  constructor(private readonly summarize: (line: string) => void) {}

  /** Whether to write a line of this kind. The kind shows in the summary, so it must be safe to print. */
  admits(kind: string): boolean {
    if (now() >= this.windowEnd) this.startWindow();
    const key = this.written.has(kind) || this.written.size < MOST_KINDS ? kind : OTHER_KINDS;
    const written = this.written.get(key) ?? 0;
    if (written < LINES_OF_A_KIND) {
      this.written.set(key, written + 1);
      return true;
    }
    this.leftOut.set(key, (this.leftOut.get(key) ?? 0) + 1);
    this.timer ??= startTimer(() => this.writeSummary(), this.windowEnd - now())?.unref();
    return false;
  }

  /** Drops the timer and writes the summary, though only once a window: a retired client flushes after every call. */
  flush(): void {
    this.stopTimer();
    if (this.flushedInWindow || this.leftOut.size === 0) return;
    this.flushedInWindow = true;
    this.writeSummary();
  }

  private startWindow(): void {
    this.writeSummary();
    this.written.clear();
    this.flushedInWindow = false;
    this.windowEnd = now() + WINDOW;
  }

  private writeSummary(): void {
    this.stopTimer();
    if (this.leftOut.size === 0) return;
    const counts = [...this.leftOut].map(([kind, count]) => `${count} more of ${kind}`);
    this.leftOut.clear();
    try {
      this.summarize(`Repeats left out of the log: ${counts.join(', ')}`);
    } catch {
      // In a timer, a logger that throws would end the process.
    }
  }

  private stopTimer(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }
}
