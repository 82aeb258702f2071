import { now } from './clock.js';
import type { Contender } from './contenders.js';
import { Draw, type Variation } from './draw.js';
import { longestLag } from './lag.js';
import type { Outcome, Row } from './row.js';
import { Stage } from './stage.js';
import type { UpstreamHost } from './upstream.js';

/** One contender's turn at one row. */
export interface Trial extends Variation {
  readonly row: string;
  readonly contender: Contender;
}

export interface TrialResult extends Outcome {
  /** The longest that the client's or the upstream's process was held up, in seconds. */
  readonly lag: number;
}

export async function playTrial(row: Row, trial: Trial, host: UpstreamHost): Promise<TrialResult> {
  const draw = new Draw(row.name, trial);
  const plan = row.plan(draw);
  const stage = new Stage(host, draw.random, trial.contender);
  const start = now();
  try {
    const outcome = await plan.play(stage);
    // An isolated row may hold up its own process on purpose.
    return { ...outcome, lag: Math.max(await host.longestLag(start), plan.isolated === true ? 0 : longestLag(start)) };
  } finally {
    await stage.close();
  }
}
