import { createHash } from 'node:crypto';
import type { Fault } from '../behaviour.js';
import type { Call } from '../contenders.js';
import type { Draw } from '../draw.js';
import { drive } from '../load.js';
import { allShouldSucceed, percent, type Row } from '../row.js';

const BROKEN = '/reviews';

const hex = (index: number): string => createHash('sha256').update(String(index)).digest('hex');

const IDS = {
  numbers: (index: number) => String(1000 + index),
  UUIDs: (index: number) => hex(index).replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5'),
  slugs: (index: number) =>
    `red-${hex(index)
      .slice(0, 7)
      .replace(/\d/g, (digit) => 'ghijklmnop'.charAt(+digit))}`,
};

interface Mix {
  readonly fault: Fault;
  readonly share: number;
  readonly rate: number;
  readonly goal: number;
}

/** Two rows: one calls by template, and the other by URLs that hold the ids. */
function brokenRoute(name: string, mix: (draw: Draw) => Mix): Row[] {
  return [true, false].map((byTemplate) => ({
    name: byTemplate ? name : `${name}-urls`,
    plan(draw) {
      const { fault, share, rate, goal } = mix(draw);
      const ids = draw.oneOf<keyof typeof IDS>('numbers', 'UUIDs', 'slugs');
      const does = fault === 'hang' ? 'hangs, `timeout` 2 s' : `answers ${fault}`;
      const urls = byTemplate ? '' : `; plain URLs with ${ids}`;
      return {
        title: `${percent(share)} of ${rate} calls a second go to a route that ${does}${urls}`,
        load: rate * 1.5,
        async play(stage) {
          const upstream = await stage.upstream({ fault, faultPath: BROKEN });
          const caller = stage.caller(upstream, fault === 'hang' ? { timeout: 2000 } : {});
          const samples = await drive(caller, [{ rate, seconds: 20 }], (index): Call => {
            const [id, end] = [IDS[ids](index), stage.random.fraction() < share ? BROKEN : ''];
            return byTemplate ? { url: `/products/{id}${end}`, params: { id } } : { url: `/products/${id}${end}` };
          });
          const healthy = samples.filter(({ call }) => !call.url.endsWith(BROKEN));
          return allShouldSucceed(healthy, 'Healthy calls that succeed', goal);
        },
      };
    },
  }));
}

export const routes: Row[] = [
  ...brokenRoute('route-500', (draw) => ({
    fault: 500,
    share: draw.between(0.25, 0.1, 0.35),
    rate: draw.rate(10),
    goal: 0.99,
  })),
  ...brokenRoute('route-mostly-500', (draw) => ({
    fault: 500,
    share: draw.between(0.7, 0.5, 0.8),
    rate: draw.rate(40),
    goal: 0.95,
  })),
  ...brokenRoute('route-hangs', (draw) => ({
    fault: 'hang',
    share: draw.between(0.5, 0.3, 0.6),
    rate: draw.rate(40),
    goal: 0.95,
  })),
];
