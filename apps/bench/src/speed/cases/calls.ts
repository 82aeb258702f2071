// The cases in which every client does the same thing.
import type { CallerTask } from '../caller.js';
import type { Case, Contestant, Goal, Runner } from '../case.js';
import { MIB, type Sample } from '../metrics.js';
import type { Stage } from '../stage.js';
import type { WorkloadName } from '../workloads.js';
import { callerRunner } from './caller-runner.js';

type Client = Pick<CallerTask, 'peer' | 'options'>;

const CLIENTS: readonly (readonly [key: string, label: string, client: Client])[] = [
  ['undici', 'undici agent.request', { peer: 'undici' }],
  ['noise', 'The same again (noise)', { peer: 'undici' }],
  ['default', 'This package', { peer: 'factory' }],
  ['resilience', 'This package, resilience: true', { peer: 'factory', options: { resilience: true } }],
  ['signal', 'undici.request, timeout signal', { peer: 'signal' }],
  ['fetch', 'fetch', { peer: 'fetch' }],
  ['axios', '@nestjs/axios', { peer: 'axios' }],
  ['drop-in', 'This package, the /axios drop-in', { peer: 'dropIn' }],
  ['got', 'got', { peer: 'got' }],
  ['ky', 'ky', { peer: 'ky' }],
];

function everyClient(start: (client: Client, stage: Stage) => Runner): Contestant[] {
  return CLIENTS.map(([key, label, client]) => ({ key, label, start: (stage) => start(client, stage) }));
}

interface Load {
  readonly callers?: number;
  readonly calls?: number;
  readonly secure?: true;
  readonly seconds?: number;
  readonly goals?: readonly Goal[];
}

function callCase(name: string, title: string, workload: WorkloadName, load: Load = {}): Case {
  const { callers = 50, calls = 1000, secure, seconds = 30, goals = [] } = load;
  return {
    name,
    title: `${title}, ${callers} callers`,
    seconds,
    metrics: ['cpu', 'rate', 'p50', 'p99', 'memory', 'connections'],
    goals,
    contestants: everyClient((client, stage) => {
      const origin = secure ? stage.secureOrigin : stage.origin;
      return callerRunner(stage, { ...client, workload, origin, callers }, { calls: stage.quick ? calls / 10 : calls });
    }),
  };
}

const SET_UPS = { default: 'default options', resilience: 'resilience: true', 'drop-in': 'the /axios drop-in' };

function cpuGoal(of: keyof typeof SET_UPS, bound: Goal['bound'], limit: number, against: string): Goal {
  const other = CLIENTS.find(([key]) => key === against)?.[1] ?? against;
  return { title: `Small GET, ${SET_UPS[of]}: CPU against ${other}`, metric: 'cpu', of, against, bound, limit };
}

export const smallGet = callCase('get', 'A GET of 1 KB of JSON', 'get', {
  seconds: 60,
  goals: [
    cpuGoal('default', 'at most', 0.9, 'undici'),
    cpuGoal('resilience', 'at most', 1.05, 'undici'),
    cpuGoal('resilience', 'below', 1, 'signal'),
    ...['axios', 'got', 'ky'].map((peer) => cpuGoal('resilience', 'at most', 0.2, peer)),
    cpuGoal('drop-in', 'at most', 0.55, 'axios'),
  ],
});

export const otherCalls = [
  callCase('post', 'A POST of 1 KB of JSON', 'post'),
  callCase('large', 'A GET of 1 MB of JSON', 'large', { callers: 5, calls: 20 }),
  callCase('gzip', 'A GET of 16 KB of JSON, gzipped', 'gzip', { calls: 500 }),
  callCase('tls', 'A GET of 1 KB of JSON over TLS', 'get', { secure: true }),
  callCase('failing', 'A GET that throws on a 404', 'failing', {
    goals: [
      {
        ...cpuGoal('default', 'at most', 1.4, 'undici'),
        title: 'A call that throws on a 404: CPU against undici agent.request',
      },
    ],
  }),
];

export const stream: Case = {
  name: 'stream',
  title: 'A streamed download of 1 GiB',
  seconds: 180,
  processForEachSlice: true,
  metrics: ['throughput', 'cpuPerMib', 'memory'],
  goals: [
    {
      title: 'Streamed download: throughput against undici',
      metric: 'throughput',
      of: 'default',
      against: 'undici',
      bound: 'at least',
      limit: 0.9,
    },
  ],
  // Each download gets a new process: the allocator's state lasts for a process's life, and can halve its speed.
  contestants: everyClient((client, stage) => ({
    async slice(): Promise<Sample> {
      const download = { calls: 1, bytes: (stage.quick ? 32 : 1024) * MIB };
      const runner = callerRunner(stage, { ...client, workload: 'stream', origin: stage.origin, callers: 1 }, download);
      try {
        if (!stage.quick) await runner.run({ calls: 1, bytes: 256 * MIB });
        return await runner.slice();
      } finally {
        await runner.close();
      }
    },
    warmUp: () => Promise.resolve(),
    close: () => Promise.resolve(),
  })),
};
