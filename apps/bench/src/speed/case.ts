import type { Metric, Sample } from './metrics.js';
import type { Stage } from './stage.js';

/** A row of a case's table. */
export interface Contestant {
  /** What `--only` and goals call it. */
  readonly key: string;
  readonly label: string;
  start(stage: Stage): Runner;
}

export interface Runner {
  warmUp(): Promise<void>;
  slice(): Promise<Sample>;
  close(): Promise<void>;
}

/** A bound on one contestant's figure, as a multiple of another's or, with `over`, as a difference from it. */
export interface Goal {
  readonly title: string;
  readonly metric: Metric;
  readonly of: string;
  readonly against: string;
  readonly bound: 'at most' | 'below' | 'at least';
  readonly limit: number;
  readonly over?: true;
}

export interface Case {
  /** What the command line calls it. */
  readonly name: string;
  readonly title: string;
  /** How long the contestants take turns, after their warm-up. */
  readonly seconds: number;
  /** The first is the one that matters most, and is shown with its spread. */
  readonly metrics: readonly [Metric, ...Metric[]];
  /** The first is the baseline. */
  readonly contestants: readonly Contestant[];
  readonly goals: readonly Goal[];
}
