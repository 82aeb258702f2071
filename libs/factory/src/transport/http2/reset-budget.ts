import { now } from '../../support/clock.js';

// By default nghttp2, and so a Node server, ends a session after 1,000 resets, and forgives 33 a second.
const FORGIVEN_PER_MS = 0.03;
const REPLACE_AT = 400;
const LIMIT = 900;

/** Counts the streams that the client has reset on one session, as a server's guard against rapid resets does. */
export class ResetBudget {
  private spent = 0;
  private spentAt = 0;

  /** Whether the session should be replaced. */
  get low(): boolean {
    return this.spent >= REPLACE_AT;
  }

  spend(): void {
    const time = now();
    this.spent = Math.max(0, this.spent - (time - this.spentAt) * FORGIVEN_PER_MS) + 1;
    this.spentAt = time;
  }

  /** Whether the guard would hold even if this many more streams were reset at once. */
  covers(streams: number): boolean {
    return this.spent + streams <= LIMIT;
  }
}
