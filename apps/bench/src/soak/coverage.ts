/** What must happen at least once in any run. Counts bring each about, so a slow machine does not prevent it. */
const ALWAYS = [
  'rotation',
  'hit in memory',
  'hit in the store',
  'entry from another replica',
  'stale answer',
  'revalidation',
  'read after a write',
  'store failure',
  'joined call',
  'token from a bearer function',
  'exchanged token',
  'replay after a 401',
  'budget passed on',
  'call ended by its budget',
  'call with a spent budget',
  'call shed by the concurrency limit',
  'call shed by the throttle',
  'temporary DNS failure',
  'slow lookup',
  'call to a name that is gone',
  'axios response',
  'axios error',
  'token from an axios interceptor',
] as const;

/** The adaptive limit goes by latency, which a busy machine disturbs. Only a long run has enough surges to be sure. */
const IN_A_LONG_RUN = ['call shed by the adaptive limit'] as const;
const LONG_RUN = 500_000;

export type Situation = (typeof ALWAYS | typeof IN_A_LONG_RUN)[number];

/** Counts the situations that the soak exists to bring about. A run that met none of them would pass every other check. */
export class Coverage {
  readonly counts = new Map<Situation, number>([...ALWAYS, ...IN_A_LONG_RUN].map((situation) => [situation, 0]));

  add(situation: Situation, times = 1): void {
    this.counts.set(situation, (this.counts.get(situation) ?? 0) + times);
  }

  missing(calls: number): Situation[] {
    const required = calls < LONG_RUN ? ALWAYS : [...ALWAYS, ...IN_A_LONG_RUN];
    return required.filter((situation) => this.counts.get(situation) === 0);
  }
}
