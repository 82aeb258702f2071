import type { Metric, Sample } from './metrics.js';
import type { Stage } from './stage.js';

/** One client or configuration that a case measures. It is a row of the case's table. */
export interface Contestant {
  /** The name that `--only` and goals use for this contestant. */
  readonly key: string;
  readonly label: string;
  /** The key of the contestant that its row is compared with, which may be its own. Default: the first. */
  readonly baseline?: string;
  /** Gives a note if the contestant cannot take part in this run. */
  readonly whyAbsent?: (stage: Stage) => string | undefined;
  start(stage: Stage): Runner;
}

export interface Runner {
  warmUp(): Promise<void>;
  slice(): Promise<Sample>;
  close(): Promise<void>;
}

/** A bound on one contestant's figure: as it is, as a multiple of another's or, with `over`, as a difference from it. */
export interface Goal {
  readonly title: string;
  readonly metric: Metric;
  readonly of: string;
  readonly against?: string;
  readonly bound: 'at most' | 'below' | 'at least';
  readonly limit: number;
  readonly over?: true;
  /** Raises the limit to `factor` times the ratio of two other contestants in the same run, if that is higher. */
  readonly orWithin?: { readonly factor: number; readonly name: string; readonly of: string; readonly against: string };
}

export interface Case {
  /** The case's name on the command line. */
  readonly name: string;
  readonly title: string;
  /** How long the contestants take turns in all, without their warm-ups. */
  readonly seconds: number;
  /** Set where each slice starts a process of its own, so that one heat is enough. */
  readonly processForEachSlice?: true;
  /** Runs one round, with all contestants at once, for a figure that does not depend on the machine's speed. */
  readonly once?: true;
  /** The first metric is the main one, and is shown with its spread. */
  readonly metrics: readonly [Metric, ...Metric[]];
  /** The first contestant is the default baseline. */
  readonly contestants: readonly Contestant[];
  readonly goals: readonly Goal[];
}
