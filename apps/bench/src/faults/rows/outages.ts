import type { Fault } from '../behaviour.js';
import { now, pause } from '../clock.js';
import { begunFrom, countWithin, drive, recoveryTime, type Sample, successes } from '../load.js';
import { countFailures, type Figure, type Outcome, type Row } from '../row.js';

/** An ideal client would succeed with every call from the upstream's return. */
function afterReturn(samples: readonly Sample[], back: number, figures: Figure[]): Outcome {
  const later = begunFrom(samples, back);
  return { delivered: successes(later).length, ideal: later.length, figures, failures: countFailures(samples) };
}

function outage(name: string, fault: Fault): Row {
  return {
    name,
    plan(draw) {
      const rate = draw.rate(50);
      const [calm, down] = [draw.count(3, 1, 12), 10];
      const how = fault === 'reset' ? 'resets connections' : `answers ${fault}`;
      return {
        title: `Is down for ${down} s and ${how}; ${rate} calls a second`,
        load: rate,
        sparesUpstream: true,
        async play(stage) {
          const upstream = await stage.upstream();
          const start = now();
          const load = drive(stage.caller(upstream), [{ rate, seconds: calm + down + 12 }]);
          await pause(calm);
          await upstream.behave({ fault });
          const from = now();
          await pause(down);
          const to = now();
          await upstream.behave({});
          const samples = await load;
          const sent = countWithin(await upstream.arrivals(), from, to) / (rate * (to - from));
          return afterReturn(samples, to - start, [
            { label: 'Requests while down, of the calls', value: sent, unit: 'share', atMost: 0.25 },
            {
              label: 'All succeed after its return',
              value: recoveryTime(samples, to - start),
              unit: 'seconds',
              atMost: 8,
            },
          ]);
        },
      };
    },
  };
}

const lostProbe: Row = {
  name: 'probe-hangs',
  plan(draw) {
    const rate = draw.rate(10);
    return {
      title: `The first request after an outage hangs; ${rate} \`POST\`s a second`,
      load: rate,
      sparesUpstream: true,
      async play(stage) {
        const upstream = await stage.upstream({ fault: 503 });
        const start = now();
        const load = drive(stage.caller(upstream), [{ rate, seconds: 28 }], () => ({ url: '/orders', post: true }));
        await pause(7);
        const back = now();
        await upstream.behave({ fault: 'hang', faultOnce: true });
        const samples = await load;
        const hung = (await upstream.arrivals()).find((time) => time >= back) ?? back;
        const wait = start + (successes(samples)[0]?.ended ?? Infinity) - hung;
        return afterReturn(samples, back - start, [
          { label: 'A `POST` succeeds after that request', value: wait, unit: 'seconds', atMost: 12 },
        ]);
      },
    };
  },
};

const retryBudget: Row = {
  name: 'retry-budget',
  fullOnly: true,
  plan(draw) {
    // At a lower rate, the budget's floor of 10 retries a second is most of it.
    const rate = draw.count(300, 200, 1000);
    return {
      title: `Always answers 500, \`circuitBreaker: false\`; ${rate} calls a second`,
      load: rate * 2,
      async play(stage) {
        const upstream = await stage.upstream({ fault: 500 });
        const caller = stage.caller(upstream, { resilience: { circuitBreaker: false } });
        const samples = await drive(caller, [{ rate, seconds: 10 }]);
        const sent = (await upstream.arrivals()).length;
        const figure: Figure = {
          label: 'Requests for each call',
          value: sent / samples.length,
          unit: 'times',
          atMost: 1.3,
        };
        // No call can succeed. An ideal client keeps within the goal, and each request past it counts as a loss.
        const delivered = samples.length - Math.max(0, sent - 1.3 * samples.length);
        return { delivered, ideal: samples.length, figures: [figure], failures: countFailures(samples) };
      },
    };
  },
};

export const outages: Row[] = [outage('outage', 503), outage('outage-reset', 'reset'), lostProbe, retryBudget];
