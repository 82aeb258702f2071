/** Decides which origins a client may call, and which of them may get its credentials. */
export class OriginPolicy {
  private readonly named: ReadonlySet<string>;
  private readonly open: boolean;

  constructor(
    private readonly base: string | undefined,
    allowed: readonly string[] | '*' | undefined,
  ) {
    this.named = new Set([...(base === undefined ? [] : [base]), ...(typeof allowed === 'object' ? allowed : [])]);
    this.open = allowed === '*' || (allowed === undefined && base === undefined);
  }

  /** Whether the client names any origin at all. */
  get trustsAny(): boolean {
    return this.named.size > 0;
  }

  /** Whether a call may name this origin. */
  allows(origin: string): boolean {
    return this.open || this.trusts(origin);
  }

  /** Whether credentials may go to this origin: only if the client lists it, never through `'*'`. */
  trusts(origin: string): boolean {
    return origin === this.base || this.named.has(origin);
  }
}
