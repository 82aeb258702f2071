const EXAMPLES = 5;
const MAX_CLIENTS = 20;

export interface FaultReport {
  /** Empty if there is no fault. */
  readonly lines: readonly string[];
  /** The clients at fault, where that is known. */
  readonly clients?: readonly string[];
}

/** Counts the violations of one rule, and keeps only a few, so that the list itself cannot grow the heap. */
export class Faults {
  private readonly examples: string[] = [];
  private readonly clients = new Set<string>();
  private count = 0;

  add(description: string, client?: string): void {
    if (this.count++ < EXAMPLES) this.examples.push(description);
    if (client !== undefined && this.clients.size < MAX_CLIENTS) this.clients.add(client);
  }

  report(): FaultReport {
    const lines = this.count > EXAMPLES ? [...this.examples, `and ${this.count - EXAMPLES} more`] : this.examples;
    return { lines, clients: [...this.clients] };
  }
}
