import { IoTimeout } from '../support/io-timeout.js';

/** A body up to this size is not counted, so an ordinary call never waits for memory. */
export const UNCOUNTED_SIZE = 256 * 1024;
/** While bodies wait, those in the reserve must grow by `LEAST_GROWTH` bytes in each such interval: 32 MiB a second. */
const CHECK_INTERVAL = 250;
const LEAST_GROWTH = 8 * 1024 * 1024;

/**
 * Bounds the memory of the bodies that a client is receiving or decoding.
 *
 * Half of the bound is shared: bodies take from it as they grow, and wait once it is full. The other half lets the
 * oldest that wait go on. Each of these reserves the most that it can need, so it never waits again, and its end makes
 * room for the rest.
 *
 * That costs little only while the bodies in the reserve end quickly. If they grow slowly, their servers would hold up
 * every other call, so all bodies that are still arriving stop being counted. Decoding depends on no server, and is
 * always counted.
 */
export class BufferBudget {
  private readonly half: number;
  private shared = 0;
  private reserved = 0;
  /** Oldest first. */
  private readonly claims = new Set<BufferClaim>();
  /** Runs while a body waits. */
  private check: IoTimeout | undefined = undefined;
  /** The bytes that the bodies in the reserve have gained since `check` started. */
  private growth = 0;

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
    if (claim.state === 'released') return;
    const change = size - claim.size;
    claim.size = size;
    if (claim.state === 'reserved') {
      this.growth += Math.max(change, 0);
      return;
    }
    this.shared += change;
    claim.state = this.hasRoomFor(claim) ? 'reading' : 'waiting';
    if (change < 0 || claim.state === 'waiting') this.admit();
  }

  release(claim: BufferClaim): void {
    if (claim.state === 'released') return;
    this.remove(claim);
    this.admit();
  }

  private remove(claim: BufferClaim): void {
    this.claims.delete(claim);
    if (claim.state === 'reserved') this.reserved -= claim.most;
    else this.shared -= claim.size;
    claim.state = 'released';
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
    if (reserveOpen) {
      this.check?.clear();
      this.check = undefined;
    } else if (this.check === undefined) {
      this.growth = 0;
      this.check = new IoTimeout(() => this.checkGrowth(), CHECK_INTERVAL);
    }
  }

  private checkGrowth(): void {
    this.check = undefined;
    const slow = this.growth < LEAST_GROWTH ? [...this.claims].filter(({ arriving }) => arriving) : [];
    const paused = slow.filter(({ state }) => state === 'waiting');
    for (const claim of slow) this.remove(claim);
    for (const claim of paused) claim.onResume();
    this.admit();
  }
}

/** One body's part of a `BufferBudget`. */
export class BufferClaim {
  state: 'reading' | 'waiting' | 'reserved' | 'released' = 'reading';
  /** Whether the body's growth depends on its server. The budget may release such a claim by itself. */
  arriving = false;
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
