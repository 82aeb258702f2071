import type { Capacity } from '../behaviour.js';
import { now } from '../clock.js';
import type { Draw } from '../draw.js';
import { countWithin, drive, endedWithin, recoveryTime, successes } from '../load.js';
import { countFailures, type Figure, type Row } from '../row.js';

const SHEDS_BY = { bucket: 'a token bucket', window: 'a count for each second', workers: 'busy workers' };

type Shedding = keyof typeof SHEDS_BY;

/** A capacity at which that many times as much is from 5 to 1,000 calls a second. */
const capacityFor = (draw: Draw, factor: number): number =>
  draw.count(draw.quick && factor > 5 ? 20 : 50, 5, Math.floor(1000 / factor));

function shedding(name: string, kind: Shedding, heavy: boolean, status = 503): Row {
  return {
    name,
    fullOnly: kind === 'workers' || status !== 503,
    plan(draw) {
      const factor = heavy ? draw.count(10, 6, 12) : draw.between(1.5, 1.2, 2.5);
      const perSecond = capacityFor(draw, factor);
      const [rate, seconds] = [perSecond * factor, 20];
      return {
        title: `Serves ${perSecond} a second, and answers ${status} to the rest by ${SHEDS_BY[kind]}; offered ${factor} ×`,
        load: rate,
        async play(stage) {
          const workTime = kind === 'workers' ? 0.1 : 0.01;
          const upstream = await stage.upstream({ workTime, capacity: { kind, perSecond, status } });
          const samples = await drive(stage.caller(upstream), [{ rate, seconds }]);
          const [delivered, ideal] = [endedWithin(successes(samples), 0, seconds).length, perSecond * seconds];
          const sent = (await upstream.arrivals()).length / ideal;
          const figures: Figure[] = [
            {
              label: 'Successes, of its capacity',
              value: delivered / ideal,
              unit: 'share',
              atLeast: heavy ? 0.85 : 0.9,
            },
            { label: 'Requests, of its capacity', value: sent, unit: 'times', ...(heavy && { atMost: 3 }) },
          ];
          return { delivered, ideal, figures, failures: countFailures(samples) };
        },
      };
    },
  };
}

/** The overload starts after `calm` seconds at half of the capacity, and is followed by more of that. */
function queueing(name: string, calm: number, factorOf: (draw: Draw) => number): Row {
  return {
    name,
    fullOnly: calm > 0,
    plan(draw) {
      const factor = factorOf(draw);
      const perSecond = capacityFor(draw, factor);
      const workTime = draw.between(0.1, 0.02, 0.2);
      const [settled, end] = [calm + 10, calm + 20];
      const when = calm > 0 ? ' after a calm spell' : '';
      return {
        title: `Serves ${perSecond} a second, and queues the rest; offered ${factor} ×${when}, \`timeout\` 2 s`,
        load: perSecond * factor,
        async play(stage) {
          const upstream = await stage.upstream({ workTime, capacity: { kind: 'queue', perSecond } });
          const samples = await drive(stage.caller(upstream, { timeout: 2000 }), [
            { rate: perSecond / 2, seconds: calm },
            { rate: perSecond * factor, seconds: end - calm },
            { rate: perSecond / 2, seconds: 6 },
          ]);
          const served = (from: number): number => endedWithin(successes(samples), from, end).length;
          const share = served(settled) / (perSecond * (end - settled));
          const figures: Figure[] = [
            { label: 'Successes once settled, of its capacity', value: share, unit: 'share', atLeast: 0.8 },
            { label: 'All succeed after the load ends', value: recoveryTime(samples, end), unit: 'seconds', atMost: 3 },
          ];
          return {
            delivered: served(calm),
            ideal: perSecond * (end - calm),
            figures,
            failures: countFailures(samples),
          };
        },
      };
    },
  };
}

function fleet(name: string, kind: Capacity['kind']): Row {
  const [clients, settled, seconds] = [20, 10, 25];
  return {
    name,
    plan(draw) {
      const factor = draw.count(draw.quick ? 2 : 4, 2, 6);
      const perSecond = draw.count(60, 50, Math.floor(1000 / factor));
      const rate = (perSecond * factor) / clients;
      const excess = kind === 'queue' ? 'queues the rest' : 'answers 503 to the rest';
      return {
        title: `${clients} clients share one that serves ${perSecond} a second and ${excess}; offered ${factor} ×, \`timeout\` 2 s`,
        load: perSecond * factor * 1.5,
        async play(stage) {
          const upstream = await stage.upstream({ workTime: 0.05, capacity: { kind, perSecond } });
          const start = now();
          // Replicas share no clock. In step, the same few would always be first at the upstream.
          const all = await Promise.all(
            Array.from({ length: clients }, () => {
              const phases = [{ rate: rate * (0.95 + stage.random.fraction() / 10), seconds }];
              const offset = stage.random.fraction() / rate;
              return drive(stage.caller(upstream, { timeout: 2000 }), phases, undefined, start + offset);
            }),
          );
          const served = all.map((samples) => endedWithin(successes(samples), settled, seconds).length);
          const room = perSecond * (seconds - settled);
          const share = served.reduce((sum, count) => sum + count) / room;
          const least = Math.min(...served) / (room / clients);
          const sent = countWithin(await upstream.arrivals(), start + settled, start + seconds) / room;
          const figures: Figure[] = [
            { label: 'Successes once settled, of its capacity', value: share, unit: 'share', atLeast: 0.8 },
            { label: 'The least served, of an equal part', value: least, unit: 'share', atLeast: 0.25 },
            { label: 'Requests, of its capacity', value: sent, unit: 'times' },
          ];
          const delivered = endedWithin(successes(all.flat()), 0, seconds).length;
          return { delivered, ideal: perSecond * seconds, figures, failures: countFailures(all.flat()) };
        },
      };
    },
  };
}

export const overload: Row[] = [
  shedding('shed-light', 'bucket', false),
  shedding('shed-light-window', 'window', false),
  shedding('shed-light-workers', 'workers', false),
  shedding('shed-light-429', 'workers', false, 429),
  shedding('shed-heavy', 'bucket', true),
  { ...shedding('shed-heavy-window', 'window', true), fullOnly: true },
  shedding('shed-heavy-workers', 'workers', true),
  queueing('queue-light', 0, (draw) => draw.between(2, 2, 4)),
  queueing('queue-heavy', 0, (draw) => draw.count(10, 5, 10)),
  queueing('queue-surge', 5, (draw) => draw.count(5, 2, 10)),
  fleet('fleet-shed', 'bucket'),
  fleet('fleet-queue', 'queue'),
];
