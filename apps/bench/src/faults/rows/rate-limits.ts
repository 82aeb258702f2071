import type { RateLimitStore } from 'nestjs-http-client-factory';
import type { Quota } from '../behaviour.js';
import { now, pause } from '../clock.js';
import type { Call } from '../contenders.js';
import { anyProduct, begunFrom, drive, latency, sample, successes } from '../load.js';
import { allShouldSucceed, countFailures, type Figure, type Row } from '../row.js';

/**
 * The upstream times arrivals, and two bursts that left a second apart arrive closer if it reads the first one late. So
 * the limit is checked over a span that is a little shorter than a second.
 */
const SPAN = { quiet: 0.9, busy: 0.6 };

/** The most arrivals in any span, and how many a limit on every span would have turned away. */
function measureRate(arrivals: readonly number[], limit: number, span: number): { peak: number; excess: number } {
  const allowed: number[] = [];
  let [peak, first] = [0, 0];
  arrivals.forEach((time, index) => {
    while (time - (arrivals[first] as number) >= span) first++;
    peak = Math.max(peak, index - first + 1);
    if (time - (allowed.at(-limit) ?? -Infinity) >= span) allowed.push(time);
  });
  return { peak, excess: arrivals.length - allowed.length };
}

const paused: Row = {
  name: 'limit-pause',
  plan(draw) {
    const limit = draw.count(100, 60, 250);
    const seconds = draw.count(6, 5, 8);
    return {
      title: `Pauses for ${seconds} s, \`rateLimit\` ${limit} a second; as many calls`,
      load: limit + 100,
      isolated: true,
      async play(stage) {
        const upstream = await stage.upstream();
        const caller = stage.caller(upstream, { resilience: { rateLimit: { limit } } });
        const load = drive(caller, [{ rate: limit, seconds: seconds + 6 }]);
        await pause(2);
        await upstream.behave({ pausedUntil: now() + seconds });
        const samples = await load;
        const [arrivals, span] = [await upstream.arrivals(), draw.quick ? SPAN.busy : SPAN.quiet];
        const { peak, excess } = measureRate(arrivals, limit, span);
        const succeeded = successes(samples).length;
        const figures: Figure[] = [
          { label: `Most requests in ${span} s`, value: peak, unit: 'count', atMost: limit },
          { label: 'Most requests in 1 s', value: measureRate(arrivals, limit, 1).peak, unit: 'count' },
          { label: 'Calls that succeed', value: succeeded / samples.length, unit: 'share' },
        ];
        return { delivered: succeeded - excess, ideal: samples.length, figures, failures: countFailures(samples) };
      },
    };
  },
};

const openWait: Row = {
  name: 'limit-open-wait',
  plan(draw) {
    const limit = draw.count(20, 10, 300);
    const rate = Math.round(limit * draw.between(2, 1.5, 3));
    return {
      title: `Is down, \`rateLimit\` ${limit} a second; ${rate} calls a second`,
      load: rate,
      async play(stage) {
        const caller = stage.caller(await stage.upstream({ fault: 503 }), { resilience: { rateLimit: { limit } } });
        const samples = begunFrom(await drive(caller, [{ rate, seconds: 14 }]), 5);
        const [delivered, ideal] = [samples.filter(({ began, ended }) => ended - began < 1).length, samples.length];
        const label = 'Calls from 5 s on that fail within 1 s';
        const figure: Figure = { label, value: delivered / ideal, unit: 'share', atLeast: 0.98 };
        return { delivered, ideal, figures: [figure], failures: countFailures(samples) };
      },
    };
  },
};

const openPermits: Row = {
  name: 'limit-open-permits',
  plan(draw) {
    const rate = draw.count(50, 40, 1000);
    // The outage's calls would use up the quota, while its requests and the later calls fit in well.
    const limit = rate * 6;
    return {
      title: `Is down for 8 s, \`rateLimit\` ${limit} a minute; ${rate} calls a second, then a tenth of that`,
      load: rate / 2,
      async play(stage) {
        const upstream = await stage.upstream({ fault: 503 });
        const caller = stage.caller(upstream, { resilience: { rateLimit: { limit, per: '1m' } } });
        const load = drive(caller, [
          { rate, seconds: 8 },
          { rate: rate / 10, seconds: 13 },
        ]);
        await pause(8);
        await upstream.behave({});
        return allShouldSucceed(begunFrom(await load, 17), 'Calls from 9 s after its return that succeed', 1);
      },
    };
  },
};

/** Counts in fixed windows as the Redis store does, and answers after a like delay. */
function windowStore(): RateLimitStore {
  const windows = new Map<string, { readonly end: number; used: number }>();
  return {
    async take({ partition, limit, per, count }) {
      await pause(0.001);
      let window = windows.get(partition);
      if (window === undefined || window.end <= now()) window = { end: now() + per / 1000, used: 0 };
      windows.set(partition, window);
      const granted = Math.min(count, limit - window.used);
      window.used += granted;
      return { granted, retryAfter: Math.max(0, window.end - now()) * 1000 };
    },
  };
}

const tenants: Row = {
  name: 'limit-tenants',
  plan(draw) {
    const limit = draw.count(50, 25, 200);
    const [batch, others] = [draw.count(11_000, 10_500, 13_000), draw.count(10, 5, 50)];
    return {
      title: `One tenant sends ${batch} calls at once and keeps on, \`rateLimit\` ${limit} with a \`store\`; ${others} others call`,
      load: 700,
      isolated: true,
      async play(stage) {
        const rateLimit = { limit, store: windowStore() };
        const caller = stage.caller(await stage.upstream(), {
          // The batch is patient enough to wait for its permits.
          timeout: 1_200_000,
          resilience: { rateLimit: { ...rateLimit, partitionBy: (request) => request.headers.get('tenant') } },
        });
        const callOf = (tenant: string, index: number): Call => ({ ...anyProduct(index), headers: { tenant } });
        for (let index = 0; index < batch; index++) void sample(caller, callOf('batch', index));
        // Only the other tenants' calls are awaited. Closing the client ends the batch.
        void drive(caller, [{ rate: limit * 4, seconds: 5 }], (index) => callOf('batch', index));
        const samples = await drive(caller, [{ rate: others * 2, seconds: 5 }], (index) =>
          callOf(`tenant-${index % others}`, index),
        );
        const median: Figure = { label: 'Their median time', value: latency(samples, 0.5), unit: 'seconds', atMost: 1 };
        return allShouldSucceed(samples, "Other tenants' calls that succeed", 1, median);
      },
    };
  },
};

function pacing(name: string, headers: Quota['headers']): Row {
  return {
    name,
    fullOnly: headers !== 'RateLimit',
    plan(draw) {
      const window = draw.count(3, 2, 4);
      const limit = draw.count(30, 5, 600) * window;
      const rate = Math.round((limit / window) * draw.between(1.5, 1.2, 1.6));
      return {
        title: `Announces a quota of ${limit} in ${window} s in \`${headers}\`, \`pacing\` on; ${rate} calls a second for 10 s`,
        load: rate,
        async play(stage) {
          const upstream = await stage.upstream({ quota: { limit, window, headers } });
          const samples = await drive(stage.caller(upstream, { resilience: { pacing: true } }), [
            { rate, seconds: 10 },
          ]);
          const refused = 1 - successes(samples).length / (await upstream.arrivals()).length;
          const figure: Figure = { label: 'Requests that get a 429', value: refused, unit: 'share', atMost: 0.05 };
          return allShouldSucceed(samples, 'Calls that succeed', 0.99, figure);
        },
      };
    },
  };
}

export const rateLimits: Row[] = [
  paused,
  openWait,
  openPermits,
  tenants,
  pacing('pacing', 'RateLimit'),
  pacing('pacing-x', 'X-RateLimit-*'),
];
