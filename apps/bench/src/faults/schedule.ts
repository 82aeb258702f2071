import { Child } from '../harness/child.js';
import { pause } from './clock.js';
import type { Contender } from './contenders.js';
import { Draw, type Variation } from './draw.js';
import type { Plan, Result, Row } from './row.js';
import type { Trial, TrialResult } from './trial.js';
import { isMissed } from './verdict.js';

/** The calls a second of all that runs at once. Clients and upstreams together then take under one core. */
const LOAD_LIMIT = 3000;

/** A process that was held up for this many seconds bunches requests enough to change a row's figures. */
const DISTURBING_LAG = 0.1;

export interface Run {
  readonly rows: readonly Row[];
  readonly contenders: readonly Contender[];
  readonly variation: Variation;
}

const startPlayer = (contender: Contender): Child<Trial | null, TrialResult> =>
  new Child(new URL('trial-process.js', import.meta.url), contender);

async function playIsolated(trial: Trial): Promise<TrialResult> {
  const player = startPlayer(trial.contender);
  try {
    return await player.ask(trial);
  } finally {
    await player.close();
  }
}

/** Plays as many rows at once as the load limit allows. A row's contenders run together, so they share any noise. */
export async function playAll(
  { rows, contenders, variation }: Run,
  onResult: (result: Result) => void,
): Promise<Result[]> {
  const players = new Map(contenders.map((contender) => [contender, startPlayer(contender)]));
  const planned = rows.map((row) => ({ row, plan: row.plan(new Draw(row.name, variation)) }));
  // The light rows take longest, since they mostly wait.
  const waiting = new Set(planned.toSorted((one, other) => one.plan.load - other.plan.load));
  const running = new Set<Promise<void>>();
  const results: Result[] = [];
  let load = 0;

  async function play(row: Row, plan: Plan, replayed = false): Promise<Result> {
    const trials = [...players].map(async ([contender, player]) => {
      const trial = { row: row.name, contender, ...variation };
      return [contender, await (plan.isolated === true ? playIsolated(trial) : player.ask(trial))] as const;
    });
    const outcomes = new Map(await Promise.all(trials));
    const result = { name: row.name, plan, outcomes };
    const lag = Math.max(...[...outcomes.values()].map((outcome) => outcome.lag));
    if (replayed || lag < DISTURBING_LAG || !isMissed(result)) return result;
    console.error(
      `- ${row.name} was missed while a process was held up for ${lag.toFixed(2)} s, and is played once more.`,
    );
    return play(row, plan, true);
  }

  const loadOf = (plan: Plan): number => plan.load * contenders.length;
  try {
    await Promise.all([...players.values()].map((player) => player.ask(null)));
    while (waiting.size > 0) {
      const next = [...waiting].find(({ plan }) => running.size === 0 || load + loadOf(plan) <= LOAD_LIMIT);
      if (next === undefined) {
        await Promise.race(running);
        continue;
      }
      waiting.delete(next);
      load += loadOf(next.plan);
      const playing = play(next.row, next.plan).then((result) => {
        load -= loadOf(next.plan);
        running.delete(playing);
        results[planned.indexOf(next)] = result;
        onResult(result);
      });
      running.add(playing);
      // Starting a process takes a core for a moment.
      await Promise.race([pause(next.plan.isolated === true ? 1.5 : 0.1), ...running]);
    }
    await Promise.all(running);
    return results;
  } finally {
    await Promise.all([...players.values()].map((player) => player.close()));
  }
}
