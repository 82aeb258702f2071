import type { Contender } from './contenders.js';
import type { Draw } from './draw.js';
import { type Sample, successes } from './load.js';
import type { Stage } from './stage.js';

/** One scenario. `plan` draws its figures, which are the same for every contender. */
export interface Row {
  readonly name: string;
  /** Whether the quick form leaves it out, since it is heavy or needs a quiet machine. */
  readonly fullOnly?: boolean;
  plan(draw: Draw): Plan;
}

export interface Plan {
  readonly title: string;
  /** About how many calls a second it makes, or costs as much as. This decides what runs beside it. */
  readonly load: number;
  /** Whether each contender needs processes of its own, since the row blocks one or times single requests. */
  readonly isolated?: boolean;
  /** Whether the goals allow successes to be given up to spare the upstream, so that "no worse than none" is waived. */
  readonly sparesUpstream?: boolean;
  play(stage: Stage): Promise<Outcome>;
}

export interface Outcome {
  /** The calls that went as the row wants, and how many would with an ideal client. */
  readonly delivered: number;
  readonly ideal: number;
  readonly figures: readonly Figure[];
  /** How many calls failed, by status or code. */
  readonly failures: Readonly<Record<string, number>>;
}

export interface Figure {
  readonly label: string;
  readonly value: number;
  readonly unit: 'share' | 'times' | 'seconds' | 'count';
  /** The goal, which only the standard set is held to. */
  readonly atLeast?: number;
  readonly atMost?: number;
}

export interface Result {
  readonly name: string;
  readonly plan: Plan;
  readonly outcomes: ReadonlyMap<Contender, Outcome>;
}

export const percent = (share: number): string => `${Math.round(share * 100)}%`;

export function countFailures(samples: readonly Sample[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const { failure } of samples) if (failure !== undefined) counts[failure] = (counts[failure] ?? 0) + 1;
  return counts;
}

/** The outcome of calls that an ideal client would all bring to success. */
export function allShouldSucceed(samples: readonly Sample[], label: string, goal: number, ...more: Figure[]): Outcome {
  const [delivered, ideal] = [successes(samples).length, samples.length];
  const share: Figure = { label, value: delivered / ideal, unit: 'share', atLeast: goal };
  return { delivered, ideal, figures: [share, ...more], failures: countFailures(samples) };
}
