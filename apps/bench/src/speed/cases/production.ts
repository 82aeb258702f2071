// The options that a service runs with, all at once. The server refuses a call that lacks the token or its own ids.
import type { Case, Contestant, Goal } from '../case.js';
import type { PeerName } from '../peers/catalogue.js';
import type { WorkloadName } from '../workloads.js';
import { callerRunner } from './caller-runner.js';

const CALLERS = 50;
const ENDPOINTS = 2;

function contestants(workload: WorkloadName, rows: readonly [key: string, label: string, PeerName][]): Contestant[] {
  return rows.map(([key, label, peer]) => ({
    key,
    label,
    start(stage) {
      const options = { discovery: { services: { catalog: stage.origins.slice(0, ENDPOINTS) } } };
      const task = { peer, workload, options, origin: stage.origin, callers: CALLERS };
      return callerRunner(stage, task, { calls: stage.quick ? 100 : 1000 });
    },
  }));
}

function goal(title: string, against: string, bound: Goal['bound'], limit: number): Goal {
  return { title, metric: 'cpu', of: 'production', against, bound, limit };
}

const SET = 'Resilience, discovery, a kept token and propagate';

const production: Case = {
  name: 'production',
  title: `${SET}: a GET of 1 KB of JSON, ${CALLERS} callers`,
  seconds: 25,
  metrics: ['cpu', 'rate', 'p50', 'p99', 'memory'],
  contestants: contestants('private', [
    ['undici', 'undici agent.request, headers passed by hand', 'byHand'],
    ['noise', 'The same again (noise)', 'byHand'],
    ['undici-context', 'undici agent.request, headers in an AsyncLocalStorage', 'context'],
    ['production', 'This package', 'production'],
  ]),
  goals: [
    goal(`${SET}: CPU against undici agent.request`, 'undici', 'at most', 1.2),
    goal('The same, against undici with an AsyncLocalStorage', 'undici-context', 'at most', 1.2),
  ],
};

const openTelemetry: Case = {
  name: 'opentelemetry',
  title: `${SET}, with OpenTelemetry, ${CALLERS} callers`,
  seconds: 25,
  metrics: ['cpu', 'rate', 'p50', 'p99', 'memory'],
  contestants: contestants('traced', [
    ['undici', 'undici and its instrumentation, the correlation id passed by hand', 'tracedByHand'],
    ['undici-context', 'The same, the id in an AsyncLocalStorage', 'tracedContext'],
    ['production', 'This package, openTelemetry()', 'tracedProduction'],
  ]),
  goals: [goal(`${SET}, with OpenTelemetry: CPU against undici and its instrumentation`, 'undici', 'below', 1)],
};

export const productionCases = [production, openTelemetry];
