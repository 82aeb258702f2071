// Each case multiplies one thing by ten. Resilience is on, as it keeps the most state for each client and origin.
import type { CallerTask } from '../caller.js';
import type { Case, Contestant } from '../case.js';
import type { Stage } from '../stage.js';
import { callerRunner } from './caller-runner.js';

/** This package's default connection limit, set explicitly so that undici gets the same limit. */
const DEFAULT_SLOTS = 256;
const QUEUE_SLOTS = 10;

type Shape = (count: number, stage: Stage) => Partial<CallerTask>;

function scaleCase(name: string, what: string, few: number, calls: number, shape: Shape): Case {
  const contestant = (key: string, count: number, peer: 'factory' | 'undici' = 'factory'): Contestant => ({
    key,
    label: `${peer === 'undici' ? 'undici alone, ' : ''}${count.toLocaleString('en')} ${what}`,
    start(stage) {
      const own = shape(count, stage);
      const options = { resilience: true, connections: { max: DEFAULT_SLOTS }, ...own.options };
      const task = { peer, workload: 'get', origin: stage.origin, callers: 50, ...own, options } as const;
      return callerRunner(stage, task, { calls: stage.quick ? Math.max(task.callers, 500) : calls });
    },
  });
  const title = `Ten times the ${what}`;
  return {
    name,
    title,
    seconds: 25,
    metrics: ['cpu', 'rate', 'memory', 'connections'],
    contestants: [
      contestant('few', few),
      contestant('many', few * 10),
      { ...contestant('undici-few', few, 'undici'), baseline: 'undici-few' },
      { ...contestant('undici-many', few * 10, 'undici'), baseline: 'undici-few' },
    ],
    goals: [
      {
        title: `${title}: CPU a call`,
        metric: 'cpu',
        of: 'many',
        against: 'few',
        bound: 'at most',
        limit: 1.3,
        orWithin: { factor: 1.1, name: "undici's", of: 'undici-many', against: 'undici-few' },
      },
    ],
  };
}

export const scale = [
  scaleCase('callers', 'callers', 50, 5000, (callers) => ({ callers })),
  scaleCase('clients', 'clients', 10, 2000, (clients) => ({ clients })),
  scaleCase('origins', 'origins', 10, 2000, (count, stage) => {
    const origins = stage.origins.slice(0, count);
    return { origins, options: { allowedOrigins: origins } };
  }),
  scaleCase('queue', 'queued calls', 500, 10_000, (queued) => ({
    callers: queued + QUEUE_SLOTS,
    options: { connections: { max: QUEUE_SLOTS } },
  })),
];
