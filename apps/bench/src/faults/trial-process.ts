// Plays the trials of one contender, so that the CPU of another never holds up its calls.
import 'reflect-metadata';
import { answer, taskOfChild } from '../harness/child.js';
import { Random } from '../harness/random.js';
import type { Contender } from './contenders.js';
import { drive } from './load.js';
import type { Row } from './row.js';
import { ROWS } from './rows/catalogue.js';
import { Stage } from './stage.js';
import { playTrial, type Trial } from './trial.js';
import { UpstreamHost } from './upstream.js';

const host = new UpstreamHost();

// Most calls here fail, and the cost of their stack traces is not what is measured.
Error.stackTraceLimit = 1;

/** A client's first calls compile its code and its HTTP parser, which would pass for a slow upstream. */
async function warmUp(): Promise<void> {
  const stage = new Stage(host, new Random(1), taskOfChild() as Contender);
  await drive(stage.caller(await stage.upstream()), [{ rate: 200, seconds: 0.25 }]);
  await stage.close();
}

const warm = warmUp();

// `null` only waits for the warm-up.
answer(async (trial: Trial | null) => {
  await warm;
  return trial && playTrial(ROWS.find(({ name }) => name === trial.row) as Row, trial, host);
});
