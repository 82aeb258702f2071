import type { Case, Contestant, Runner } from './case.js';
import type { Metric, Sample } from './metrics.js';
import type { Stage } from './stage.js';
import { type Spread, spreadOf } from './statistics.js';

export interface Row {
  readonly key: string;
  readonly label: string;
  readonly baseline: string | undefined;
  /** One sample for each round. */
  readonly samples: readonly Sample[];
}

export interface Result {
  readonly of: Case;
  /** The first row is the default baseline. */
  readonly rows: readonly Row[];
  /** Why some contestants have no row. */
  readonly notes: readonly string[];
}

const LEAST_ROUNDS = 3;
// Two processes with the same code can differ by a tenth for as long as they live, so a goal is judged on several.
const HEATS_FOR_A_GOAL = 5;

/** Runs the contestants in turn, one at a time, so that a change in the machine's speed affects them all. */
export async function runContest(of: Case, stage: Stage): Promise<Result> {
  const absences = of.contestants.map(({ whyAbsent }) => whyAbsent?.(stage));
  const notes = [...new Set(absences.filter((note) => note !== undefined))];
  const present = of.contestants.filter((_, index) => absences[index] === undefined);
  const field = present.map((contestant): Entrant => ({ contestant, samples: [] }));
  const heats = stage.quick || of.once || of.processForEachSlice || of.goals.length === 0 ? 1 : HEATS_FOR_A_GOAL;
  for (let heat = 0; heat < heats; heat++) await runHeat(of, field, of.seconds / heats, stage);
  const rows = field.map(({ contestant: { key, label, baseline }, samples }) => ({ key, label, baseline, samples }));
  return { of, rows, notes };
}

interface Entrant {
  readonly contestant: Contestant;
  readonly samples: Sample[];
}

/** Starts every contestant anew, and adds its rounds to its samples. */
async function runHeat({ once }: Case, field: readonly Entrant[], seconds: number, stage: Stage): Promise<void> {
  const entries = field.map((entrant) => enter(entrant, stage));
  try {
    for (const { warmUp } of entries) await warmUp();
    if (once) await Promise.all(entries.map(({ takeTurn }) => takeTurn()));
    else await takeTurns(entries, seconds, stage);
  } finally {
    await Promise.all(entries.map(({ runner }) => runner.close()));
  }
}

async function takeTurns(entries: readonly Entry[], seconds: number, { quick }: Stage): Promise<void> {
  const end = performance.now() + seconds * 1000;
  for (let round = 0; quick ? round < 1 : round < LEAST_ROUNDS || performance.now() < end; round++) {
    // The order reverses each round, so that no contestant always runs after the same one.
    for (const { takeTurn } of round % 2 === 0 ? entries : entries.toReversed()) await takeTurn();
  }
}

interface Entry {
  readonly runner: Runner;
  readonly warmUp: () => Promise<void>;
  readonly takeTurn: () => Promise<void>;
}

function enter({ contestant, samples }: Entrant, stage: Stage): Entry {
  const runner = contestant.start(stage);
  const rethrowWithLabel = (error: unknown): never => {
    throw new Error(`${contestant.label}: ${(error as Error).message}`);
  };
  return {
    runner,
    warmUp: () => runner.warmUp().catch(rethrowWithLabel),
    takeTurn: async () => void samples.push(await runner.slice().catch(rethrowWithLabel)),
  };
}

export function figure(row: Row, metric: Metric): Spread {
  return spreadOf(row.samples.map((sample) => sample[metric] ?? NaN));
}

/** Compares within each round, where the machine was in much the same state for both, and then takes the median. */
export function compare(row: Row, against: Row, metric: Metric, as: 'ratio' | 'difference' = 'ratio'): Spread {
  return spreadOf(
    row.samples.map((sample, round) => {
      const [own, other] = [sample[metric] ?? NaN, against.samples[round]?.[metric] ?? NaN];
      return as === 'ratio' ? own / other : own - other;
    }),
  );
}
