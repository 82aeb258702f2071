import { Child } from '../../harness/child.js';
import type { Case, Contestant } from '../case.js';
import type { Sample } from '../metrics.js';
import type { StartupTask } from '../startup-app.js';

function contestant(key: string, label: string, clients: number, resilience = false): Contestant {
  return {
    key,
    label,
    start({ origin, quick }) {
      const slice = async (): Promise<Sample> => {
        const task: StartupTask = { clients, resilience, origin };
        const app = new Child<null, Sample>(new URL('../startup-app.js', import.meta.url), task);
        return app.ask(null).finally(() => app.close());
      };
      // The first start fills the operating system's file cache.
      const warmUp = async (): Promise<void> => {
        if (!quick) await slice();
      };
      return { slice, warmUp, close: () => Promise.resolve() };
    },
  };
}

export const startup: Case = {
  name: 'startup',
  title: 'Loading the package and starting an app, once Nest and undici have loaded',
  seconds: 20,
  processForEachSlice: true,
  metrics: ['total', 'load', 'start', 'memory'],
  contestants: [
    contestant('nest', 'Nest and undici alone', 0),
    contestant('default', '100 clients', 100),
    contestant('resilience', '100 clients, resilience: true', 100, true),
  ],
  goals: [
    {
      title: 'Loading and starting 100 clients: time over Nest and undici alone',
      metric: 'total',
      of: 'default',
      against: 'nest',
      bound: 'at most',
      limit: 50,
      over: true,
    },
  ],
};
