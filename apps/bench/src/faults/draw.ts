import { createHash } from 'node:crypto';
import { Random } from '../harness/random.js';

export interface Variation {
  readonly seed: number | undefined;
  /** Whether the run is for CI, where the heavy rows take lighter figures. */
  readonly quick: boolean;
}

/** Chooses a row's figures: the usual ones without a seed, and any in their range with one. */
export class Draw {
  readonly random: Random;
  readonly quick: boolean;
  private readonly seed: number | undefined;

  /** Each row has its own sequence, so a seed gives it the same figures whichever other rows run. */
  constructor(row: string, { seed, quick }: Variation) {
    this.seed = seed;
    this.quick = quick;
    const hash = createHash('sha256').update(`${row} ${seed ?? ''}`);
    this.random = new Random(hash.digest().readUInt32BE());
  }

  /** A whole number. Each doubling within the range is as likely as any other. */
  count(usual: number, low: number, high: number): number {
    return this.seed === undefined ? usual : Math.round(low * (high / low) ** this.random.fraction());
  }

  /** A number with two decimals at most. */
  between(usual: number, low: number, high: number): number {
    return this.seed === undefined ? usual : Math.round((low + (high - low) * this.random.fraction()) * 100) / 100;
  }

  rate(usual: number, highest = 1000): number {
    return this.count(usual, 5, highest);
  }

  oneOf<T>(usual: T, ...others: T[]): T {
    return this.seed === undefined ? usual : this.random.pick([usual, ...others]);
  }
}
