import { Child } from '../harness/child.js';
import { pause } from './clock.js';
import type { Contender } from './contenders.js';
import { Draw, type Variation } from './draw.js';
import type { Plan, Result, Row } from './row.js';
import type { Trial, TrialResult } from './trial.js';
import { isMissed } from './verdict.js';

/** The calls a second of all that runs at once, in each round. The first takes about one core. */
const LOAD_LIMITS = [3000, 1000];

/** A process that was held up for this many seconds bunches requests enough to change a row's figures. */
const DISTURBING_LAG = 0.1;
const DISTORTING_LAG = 0.5;

export interface Run {
  readonly rows: readonly Row[];
  readonly contenders: readonly Contender[];
  readonly variation: Variation;
  /** Whether the figures are published. Then a disturbance of any contender counts, with or without a miss. */
  readonly write: boolean;
}

interface Job {
  readonly name: string;
  readonly plan: Plan;
  readonly load: number;
}

type Player = Child<Trial | null, TrialResult>;

const startPlayer = (contender: Contender): Player =>
  new Child(new URL('trial-process.js', import.meta.url), contender);

async function playIsolated(trial: Trial): Promise<TrialResult> {
  const player = startPlayer(trial.contender);
  try {
    return await player.ask(trial);
  } finally {
    await player.close();
  }
}

/** Runs as many jobs at once as the limit allows. The light ones start first, since they mostly wait. */
async function runWithin(limit: number, jobs: readonly Job[], run: (job: Job) => Promise<void>): Promise<void> {
  const running = new Set<Promise<void>>();
  let load = 0;
  for (const job of jobs.toSorted((one, other) => one.load - other.load)) {
    while (running.size > 0 && load + job.load > limit) await Promise.race(running);
    load += job.load;
    const done = run(job).then(() => {
      load -= job.load;
      running.delete(done);
    });
    running.add(done);
    // Starting a process takes a core for a moment.
    await Promise.race([pause(job.plan.isolated === true ? 1.5 : 0.1), ...running]);
  }
  await Promise.all(running);
}

/**
 * Plays a row's contenders together, so that they share any noise. A row that is missed while the machine holds up a
 * process is played again in a lighter round, whose result stands.
 */
export async function playAll(
  { rows, contenders, variation, write }: Run,
  report: (line: string) => void,
): Promise<Result[]> {
  const players = new Map(contenders.map((contender) => [contender, startPlayer(contender)]));
  const results = new Map<string, Result>();

  /** Gives whether a disturbance leaves the result in doubt. */
  async function play({ name, plan }: Job): Promise<boolean> {
    const trials = [...players].map(async ([contender, player]) => {
      const trial = { row: name, contender, ...variation };
      return [contender, await (plan.isolated === true ? playIsolated(trial) : player.ask(trial))] as const;
    });
    const result = { name, plan, outcomes: new Map(await Promise.all(trials)) };
    results.set(name, result);
    const lag = Math.max(...[...result.outcomes.values()].map((outcome) => outcome.lag));
    const doubtful = (isMissed(result) && lag >= DISTURBING_LAG) || (write && lag >= DISTORTING_LAG);
    const cause = doubtful ? `, while a process was held up for ${lag.toFixed(2)} s` : '';
    report(`- ${name}: ${isMissed(result) ? 'missed' : 'done'}${cause}`);
    return doubtful;
  }

  let jobs = rows.map((row): Job => {
    const plan = row.plan(new Draw(row.name, variation));
    // One contender alone counts as two, or its single process would carry the whole limit.
    return { name: row.name, plan, load: plan.load * Math.max(2, contenders.length) };
  });
  try {
    await Promise.all([...players.values()].map((player) => player.ask(null)));
    for (const limit of LOAD_LIMITS) {
      if (results.size > 0 && jobs.length > 0) report(`Playing ${jobs.map(({ name }) => name).join(', ')} once more.`);
      const doubtful: Job[] = [];
      await runWithin(limit, jobs, async (job) => {
        if (await play(job)) doubtful.push(job);
      });
      jobs = doubtful;
    }
    return rows.map(({ name }) => results.get(name) as Result);
  } finally {
    await Promise.all([...players.values()].map((player) => player.close()));
  }
}
