/** A body up to this size is not counted, so an ordinary call never waits for memory. */
export const UNCOUNTED_SIZE = 256 * 1024;

/**
 * Bounds the memory of the bodies that a client is receiving or decoding.
 *
 * Half of the bound is shared: bodies take from it as they grow, and wait once it is full. The other half lets the
 * oldest that wait go on. Each of these reserves the most that it can need, so it never waits again, and its end makes
 * room for the rest.
 */
export class BufferBudget {
  private readonly half: number;
  private shared = 0;
  private reserved = 0;
  /** Oldest first. */
  private readonly claims = new Set<BufferClaim>();

  constructor(bound: number) {
    this.half = bound / 2;
  }

  /** `most` is the size that the body can reach. One that can outgrow the reserve has the reserve to itself. */
  claim(most: number, onResume: () => void): BufferClaim {
    const claim = new BufferClaim(this, Math.min(most, this.half), onResume);
    this.claims.add(claim);
    return claim;
  }

  resize(claim: BufferClaim, size: number): void {
    if (claim.state === 'reserved' || !this.claims.has(claim)) return;
    const shrinks = size < claim.size;
    this.shared += size - claim.size;
    claim.size = size;
    claim.state = this.hasRoomFor(claim) ? 'reading' : 'waiting';
    if (shrinks || claim.state === 'waiting') this.admit();
  }

  release(claim: BufferClaim): void {
    if (!this.claims.delete(claim)) return;
    if (claim.state === 'reserved') this.reserved -= claim.most;
    else this.shared -= claim.size;
    this.admit();
  }

  private hasRoomFor(claim: BufferClaim): boolean {
    return this.shared + claim.headroom <= this.half;
  }

  private admit(): void {
    // Once one body does not fit in the reserve, no younger one enters it, or a large body might never.
    let reserveOpen = true;
    for (const claim of this.claims) {
      if (claim.state !== 'waiting') continue;
      if (this.hasRoomFor(claim)) claim.state = 'reading';
      else if (!(reserveOpen &&= this.reserved + claim.most <= this.half)) continue;
      else {
        claim.state = 'reserved';
        this.reserved += claim.most;
        this.shared -= claim.size;
      }
      claim.onResume();
    }
  }
}

/** One body's part of a `BufferBudget`. */
export class BufferClaim {
  state: 'reading' | 'waiting' | 'reserved' = 'reading';
  size = 0;
  headroom = 0;

  constructor(
    private readonly budget: BufferBudget,
    readonly most: number,
    public onResume: () => void,
  ) {}

  /**
   * Counts the body at this size. If it returns false, the body must not grow until it is resumed.
   * @param headroom - How much must be free beyond that, for the body to go on.
   */
  hold(size: number, headroom = 0): boolean {
    this.headroom = headroom;
    this.budget.resize(this, size);
    return this.state !== 'waiting';
  }

  /** Waits to be resumed, in place of the callback that the claim was made with. */
  resumed(): Promise<void> {
    return new Promise((resolve) => (this.onResume = resolve));
  }

  release(): void {
    this.budget.release(this);
  }
}
