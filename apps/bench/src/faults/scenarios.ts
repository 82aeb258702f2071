import { setTimeout as sleep } from 'node:timers/promises';
import { against, drive, type Result } from './load.js';
import { type Behaviour, startUpstream } from './upstream.js';

/** One line of the report. A figure with no goal is there for comparison. */
export interface Figure {
  readonly label: string;
  readonly value: string;
  readonly goal?: { readonly text: string; readonly met: boolean };
}

export interface Scenario {
  readonly title: string;
  readonly run: () => Promise<Figure[]>;
}

const percent = (share: number): string => `${(share * 100).toFixed(1)}%`;
const times = (factor: number): string => `${factor.toFixed(2)}x`;

async function flaky(): Promise<Figure[]> {
  const load = { rate: 40, seconds: 20 };
  const [plain, resilient] = await Promise.all([
    against({ failing: 0.2 }, {}, load),
    against({ failing: 0.2 }, { resilience: true }, load),
  ]);
  const share = resilient.successes / resilient.calls;
  return [
    { label: 'successes without resilience', value: percent(plain.successes / plain.calls) },
    {
      label: 'successes with resilience: true',
      value: percent(share),
      goal: { text: '99% or more', met: share >= 0.99 },
    },
  ];
}

async function outage(): Promise<Figure[]> {
  const load = { rate: 1000, seconds: 10 };
  const budgeted = await against({ failing: 1 }, { resilience: { circuitBreaker: false } }, load);
  const standard = await against({ failing: 1 }, { resilience: true }, load);
  const factor = budgeted.requests / budgeted.calls;
  return [
    {
      label: 'requests for each call, breaker off',
      value: times(factor),
      goal: { text: '1.3x at most', met: factor <= 1.3 },
    },
    { label: 'requests for each call, breaker on', value: times(standard.requests / standard.calls) },
  ];
}

async function killedEndpoint(): Promise<Figure[]> {
  const start = (): ReturnType<typeof startUpstream> => startUpstream({ workTime: 20 });
  const endpoints = await Promise.all([start(), start(), start()]);
  const [victim] = endpoints;
  const discovery = { services: { catalog: endpoints.map(({ url }) => url) } };
  async function killMidway(): Promise<number> {
    await sleep(3000);
    const served = await victim.requests();
    await victim.kill();
    return served;
  }
  try {
    const [{ calls, successes, retries }, served] = await Promise.all([
      drive({ baseUrl: 'http://catalog', discovery, resilience: true }, { rate: 500, seconds: 10 }),
      killMidway(),
    ]);
    return [
      {
        label: 'requests to the endpoint before its end',
        value: String(served),
        goal: { text: 'some', met: served > 0 },
      },
      { label: 'retries', value: String(retries) },
      {
        label: 'failed calls',
        value: `${calls - successes} of ${calls}`,
        goal: { text: 'none', met: successes === calls },
      },
    ];
  } finally {
    await Promise.all(endpoints.map((endpoint) => endpoint.kill()));
  }
}

async function hedging(): Promise<Figure[]> {
  const behaviour = { workTime: 5, slow: 0.02, slowBy: 500 };
  const load = { rate: 300, seconds: 10 };
  const plain = await against(behaviour, { resilience: true }, load);
  const hedged = await against(behaviour, { resilience: { hedging: { delay: 40 } } }, load);
  const cut = plain.p99 / hedged.p99;
  const extra = hedged.requests / hedged.calls - 1;
  const failed = hedged.calls - hedged.successes;
  return [
    { label: 'p99 without hedging', value: `${plain.p99.toFixed(0)} ms` },
    { label: 'p99 with a hedge after 40 ms', value: `${hedged.p99.toFixed(0)} ms` },
    { label: 'cut', value: times(cut), goal: { text: '5x or more', met: cut >= 5 } },
    { label: 'more requests', value: percent(extra), goal: { text: 'under 10%', met: extra < 0.1 } },
    { label: 'failed calls', value: String(failed), goal: { text: 'none', met: failed === 0 } },
  ];
}

async function overload(): Promise<Figure[]> {
  const queues = { workers: 20, workTime: 100 } satisfies Behaviour;
  const capacity = (queues.workers * 1000) / queues.workTime;
  const load = { rate: capacity * 2, seconds: 10 };
  const timeout = '2s';
  // The concurrency limit is above the number of workers, so that no worker idles between requests.
  const limited = { timeout, resilience: { concurrency: { max: 30 } } };
  const standard = { timeout, resilience: true };
  const figure = (label: string, { goodput }: Result, hasGoal: boolean): Figure => ({
    label,
    value: percent(goodput / capacity),
    ...(hasGoal && { goal: { text: 'above 90%', met: goodput / capacity > 0.9 } }),
  });
  return [
    figure('it queues; no resilience', await against(queues, { timeout }, load), false),
    figure('it queues; concurrency limit', await against(queues, limited, load), true),
    figure('it sheds with 429; resilience: true', await against({ ...queues, shedWith: 429 }, standard, load), true),
    figure('it sheds with 503; resilience: true', await against({ ...queues, shedWith: 503 }, standard, load), false),
    figure('it sheds with 503; concurrency limit', await against({ ...queues, shedWith: 503 }, limited, load), true),
  ];
}

export const SCENARIOS = new Map<string, Scenario>([
  ['flaky', { title: '20% of responses fail at random, 40 calls a second', run: flaky }],
  ['outage', { title: 'every response fails, 1,000 calls a second', run: outage }],
  ['killed', { title: 'one of three endpoints is killed, 500 calls a second', run: killedEndpoint }],
  ['hedging', { title: '2% of responses are slow by 500 ms, 300 calls a second', run: hedging }],
  ['overload', { title: "successes as a share of the upstream's 200 a second, at twice that load", run: overload }],
]);
