// Plays one trial that needs a process to itself.
import 'reflect-metadata';
import { answer } from '../harness/child.js';
import type { Row } from './row.js';
import { ROWS } from './rows/catalogue.js';
import { playTrial, type Trial } from './trial.js';
import { UpstreamHost } from './upstream.js';

const host = new UpstreamHost();

answer(async (trial: Trial) => {
  const outcome = await playTrial(ROWS.find(({ name }) => name === trial.row) as Row, trial, host);
  await host.close();
  return outcome;
});
