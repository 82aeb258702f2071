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

/** Runs the contestants in turn, one at a time, so that a change in the machine's speed affects them all. */
export async function runContest(of: Case, stage: Stage): Promise<Result> {
  const absences = of.contestants.map(({ whyAbsent }) => whyAbsent?.(stage));
  const notes = [...new Set(absences.filter((note) => note !== undefined))];
  const present = of.contestants.filter((_, index) => absences[index] === undefined);
  const entries = present.map((contestant) => enter(contestant, stage));
  try {
    for (const { warmUp } of entries) await warmUp();
    if (of.once) await Promise.all(entries.map(({ takeTurn }) => takeTurn()));
    else await takeTurns(entries, of.seconds, stage);
    return { of, rows: entries.map(({ row }) => row), notes };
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
  readonly row: Row;
  readonly runner: Runner;
  readonly warmUp: () => Promise<void>;
  readonly takeTurn: () => Promise<void>;
}

function enter(contestant: Contestant, stage: Stage): Entry {
  const { key, label, baseline } = contestant;
  const runner = contestant.start(stage);
  const samples: Sample[] = [];
  const rethrowWithLabel = (error: unknown): never => {
    throw new Error(`${label}: ${(error as Error).message}`);
  };
  return {
    row: { key, label, baseline, samples },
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
