const EXAMPLES = 5;

/** Counts the violations of one rule, and keeps only a few, so that the list itself cannot grow the heap. */
export class Faults {
  private readonly examples: string[] = [];
  private count = 0;

  add(description: string): void {
    if (this.count++ < EXAMPLES) this.examples.push(description);
  }

  get lines(): string[] {
    return this.count > EXAMPLES ? [...this.examples, `and ${this.count - EXAMPLES} more`] : this.examples;
  }
}
