import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Child } from '../../harness/child.js';
import { buildRelease, copyBuild, hasRelease, RELEASE } from '../builds.js';
import type { Case, Contestant, Goal, Runner } from '../case.js';
import type { LoadTask } from '../load-app.js';
import type { Sample } from '../metrics.js';
import type { Stage } from '../stage.js';

type App = Pick<LoadTask, 'format' | 'hasUndici'>;

const BUILDERS = { release: buildRelease, current: copyBuild };

function runner(build: keyof typeof BUILDERS, app: App, { directory, origin, quick }: Stage): Runner {
  const task: LoadTask = { ...app, origin, folder: join(directory, build) };
  if (!existsSync(task.folder)) BUILDERS[build](task.folder);
  const slice = (): Promise<Sample> => {
    const child = new Child<null, Sample>(new URL('../load-app.js', import.meta.url), task);
    return child.ask(null).finally(() => child.close());
  };
  // The first start fills the operating system's file cache.
  const warmUp = async (): Promise<void> => {
    if (!quick) await slice();
  };
  return { slice, warmUp, close: () => Promise.resolve() };
}

function whyNoRelease({ quick }: Stage): string | undefined {
  if (quick) return 'A quick run does not build the release, so its rows are left out.';
  return hasRelease() ? undefined : `The release's rows are left out: they need git and the commit ${RELEASE}.`;
}

function pair(key: string, what: string, app: App): Contestant[] {
  const baseline = `${key}-release`;
  return [
    {
      key: baseline,
      label: `The release, ${what}`,
      baseline,
      whyAbsent: whyNoRelease,
      start: (stage) => runner('release', app, stage),
    },
    { key, label: `This package, ${what}`, baseline, start: (stage) => runner('current', app, stage) },
  ];
}

function goal(of: string, format: string): Goal {
  const title = `Loading the package, ${format}: time against the release`;
  return { title, metric: 'load', of, against: `${of}-release`, bound: 'at most', limit: 1.1 };
}

export const load: Case = {
  name: 'load',
  title: `Loading the package once Nest has loaded, against the release ${RELEASE}`,
  seconds: 45,
  processForEachSlice: true,
  metrics: ['load', 'start', 'firstCall'],
  contestants: [
    ...pair('esm', 'ESM', { format: 'esm', hasUndici: false }),
    ...pair('cjs', 'CommonJS', { format: 'cjs', hasUndici: false }),
    ...pair('beside-undici', 'ESM, undici already loaded', { format: 'esm', hasUndici: true }),
  ],
  goals: [goal('esm', 'ESM'), goal('cjs', 'CommonJS')],
};
