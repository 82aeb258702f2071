import type { CallerTask } from '../caller.js';
import type { Case, Contestant } from '../case.js';
import { callerRunner } from './caller-runner.js';

const CALLERS = 50;
const connections = { http2: 'prior-knowledge' } as const;

function contestant(key: string, label: string, client: Pick<CallerTask, 'peer' | 'options'>): Contestant {
  return {
    key,
    label,
    start(stage) {
      const task = { ...client, workload: 'get', origin: stage.http2Origin, callers: CALLERS } as const;
      return callerRunner(stage, task, { calls: stage.quick ? 100 : 1000 });
    },
  };
}

/** It has no TLS, whose cost is the same for every client and would bring the ratio nearer to 1. */
export const http2: Case = {
  name: 'http2',
  title: `A GET of 1 KB of JSON over HTTP/2, ${CALLERS} callers`,
  seconds: 20,
  metrics: ['cpu', 'rate', 'p50', 'p99', 'memory', 'connections'],
  contestants: [
    contestant('node', 'node:http2', { peer: 'http2' }),
    contestant('noise', 'The same again (noise)', { peer: 'http2' }),
    contestant('default', 'This package', { peer: 'factory', options: { connections } }),
    contestant('resilience', 'This package, resilience: true', {
      peer: 'factory',
      options: { connections, resilience: true },
    }),
  ],
  goals: [
    {
      title: 'HTTP/2: CPU against node:http2',
      metric: 'cpu',
      of: 'default',
      against: 'node',
      bound: 'at most',
      limit: 1.2,
    },
  ],
};
