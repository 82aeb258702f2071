/** Throttling that works raises the accepted share to nearly a half. */
const HELPED = 0.36;
/** The share is judged over a span of `from` to `to`. After `certain`, it needs no wider margin than `MAX_MARGIN`. */
const SPAN = { from: 2000, certain: 4000, to: 10_000 };
const MAX_MARGIN = 0.11;
/** An origin that sheds load goes on accepting as much when it is sent less. This share of that rate is a clear fall. */
const FALLEN = 0.8;

/** Judges whether throttling helps. It does not if the 503s have another cause than load, such as a dead shard. */
export class Review {
  private accepted = 0;
  private answers = 0;
  /** The most accepted requests a millisecond in an earlier span. */
  private bestRate = 0;

  constructor(private since: number) {}

  /** Gives the accepted share if throttling has been shown not to help. */
  onAnswer(accepted: boolean, time: number): number | undefined {
    this.answers++;
    if (accepted) this.accepted++;
    const age = time - this.since;
    if (age < SPAN.from) return undefined;
    const share = this.accepted / this.answers;
    // Each margin is two standard errors. A client with few answers must not wait for that certainty, or it would starve.
    const margin = Math.min(1 / Math.sqrt(this.answers), age < SPAN.certain ? 1 : MAX_MARGIN);
    const fallen = this.accepted + 2 * Math.sqrt(this.accepted + 1) < this.bestRate * age * FALLEN;
    if (fallen || share + margin < HELPED) return share;
    if (share >= HELPED || age > SPAN.to) {
      this.bestRate = Math.max(this.bestRate, this.accepted / age);
      this.since = time;
      this.accepted = this.answers = 0;
    }
    return undefined;
  }
}
