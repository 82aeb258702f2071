import { BufferBudget } from './buffer-budget.js';

const LEAST_BOUND = 128 * 1024 * 1024;

/** What all the responses of one client share, across its connections and rotations. */
export class ResponseReading {
  readonly decompress: boolean;
  readonly budget: BufferBudget;

  constructor(settings: { readonly decompress: boolean; readonly maxResponseSize: number }) {
    this.decompress = settings.decompress;
    // The reserved half then has room for one body of the largest size, both as it arrives and decoded.
    this.budget = new BufferBudget(Math.max(LEAST_BOUND, 4 * settings.maxResponseSize));
  }
}
