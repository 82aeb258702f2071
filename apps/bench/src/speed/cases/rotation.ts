import type { Case, Contestant } from '../case.js';
import { callerRunner } from './caller-runner.js';

/** A slice lasts two handler lifetimes. A slice of 1,000 calls would end before the first rotation. */
const DURATION = 2000;

function contestant(key: string, label: string, rotates: boolean): Contestant {
  return {
    key,
    label,
    start(stage) {
      // One hour means no rotation: the options are sent as JSON, which has no Infinity, and no run lasts that long.
      const options = { handlerLifetime: rotates ? 1000 : 3_600_000, tls: { ca: stage.certificate } };
      const task = { peer: 'factory', workload: 'get', origin: stage.secureOrigin, callers: 50, options } as const;
      // The warm-up has rotations too: the first ones make V8 compile much of the request path again.
      const runner = callerRunner(stage, task, { duration: DURATION });
      return {
        ...runner,
        async slice() {
          // The handler expires while the other contestant runs. These unmeasured calls absorb that extra rotation.
          await runner.run({ calls: 500 });
          const sample = await runner.slice();
          if (rotates && sample.connections === 0) throw new Error('No connection was replaced.');
          return sample;
        },
      };
    },
  };
}

export const rotation: Case = {
  name: 'rotation',
  title: 'Rotation over TLS, 50 callers',
  seconds: 60,
  metrics: ['p99', 'p50', 'p999', 'cpu', 'rate', 'connections'],
  contestants: [contestant('none', 'No rotation', false), contestant('rotating', 'A rotation every second', true)],
  goals: [
    {
      title: 'A rotation every second over TLS: p99 against none',
      metric: 'p99',
      of: 'rotating',
      against: 'none',
      bound: 'at most',
      limit: 1.5,
    },
    {
      title: 'A rotation every second over TLS: p99.9 against none',
      metric: 'p999',
      of: 'rotating',
      against: 'none',
      bound: 'at most',
      limit: 3,
    },
  ],
};
