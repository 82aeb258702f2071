import { anyProduct, drive, latency, sample, successes } from '../load.js';
import { allShouldSucceed, countFailures, type Figure, percent, type Row } from '../row.js';

function flaky(status: number): Row {
  return {
    name: `flaky-${status}`,
    plan(draw) {
      const rate = draw.rate(40);
      // At a high rate, more failures than this need more retries than the budget of 20% is meant to allow.
      const faultShare = draw.between(0.2, 0.05, rate > 150 ? 0.15 : 0.2);
      return {
        title: `${percent(faultShare)} of responses are ${status} at random; ${rate} calls a second`,
        load: rate,
        async play(stage) {
          const upstream = await stage.upstream({ fault: status, faultShare });
          const samples = await drive(stage.caller(upstream), [{ rate, seconds: 20 }]);
          // One call in 625 fails four times by chance, which a short run must have room for.
          return allShouldSucceed(samples, 'Calls that succeed', Math.min(0.99, (samples.length - 3) / samples.length));
        },
      };
    },
  };
}

const batch: Row = {
  name: 'batch',
  plan(draw) {
    const calls = draw.count(5000, 1000, 8000);
    const perSecond = draw.count(1000, 800, 2000);
    return {
      title: `A batch of ${calls} calls at once, to one that serves ${perSecond} a second`,
      load: 700,
      isolated: true,
      async play(stage) {
        const caller = stage.caller(await stage.upstream({ workTime: 0.05, capacity: { kind: 'queue', perSecond } }));
        const samples = await Promise.all(
          Array.from({ length: calls }, (_, index) => sample(caller, anyProduct(index))),
        );
        const took: Figure = { label: 'The last ends after', value: latency(samples, 1), unit: 'seconds' };
        return allShouldSucceed(samples, 'Calls that succeed', 1, took);
      },
    };
  },
};

function slow(name: string, endpoints: number): Row {
  return {
    name,
    plan(draw) {
      // A higher rate would need more than the 256 connections that a client opens to one origin.
      const rate = draw.rate(20, 60 * endpoints);
      const workTime = draw.between(3, 2.5, 3.5);
      const where = endpoints > 1 ? `, on ${endpoints} endpoints` : '';
      return {
        title: `Is sound, and takes ${workTime} s of a \`timeout\` of 5 s${where}; ${rate} calls a second`,
        load: rate,
        async play(stage) {
          const upstreams = await Promise.all(Array.from({ length: endpoints }, () => stage.upstream({ workTime })));
          const caller = stage.caller(endpoints > 1 ? upstreams : (upstreams[0] ?? []), { timeout: 5000 });
          const samples = await drive(caller, [{ rate, seconds: 15 }]);
          const sent = (await Promise.all(upstreams.map((upstream) => upstream.arrivals()))).flat().length;
          const figure: Figure = { label: 'Requests for each call', value: sent / samples.length, unit: 'times' };
          return allShouldSucceed(samples, 'Calls that succeed', 1, figure);
        },
      };
    },
  };
}

const hedging: Row = {
  name: 'hedging',
  fullOnly: true,
  plan(draw) {
    const rate = draw.count(100, 50, 1000);
    const tail = { share: draw.between(0.02, 0.02, 0.04), extra: 1 };
    return {
      title: `${percent(tail.share)} of responses are 1 s late, \`hedging\` after 80 ms; ${rate} calls a second`,
      load: rate,
      async play(stage) {
        const upstream = await stage.upstream({ tail });
        const caller = stage.caller(upstream, { resilience: { hedging: { delay: 80 } } });
        const samples = await drive(caller, [{ rate, seconds: 15 }]);
        const sent = (await upstream.arrivals()).length / samples.length;
        const figures: Figure[] = [
          { label: 'p99', value: latency(samples, 0.99), unit: 'seconds', atMost: 0.2 },
          { label: 'Requests for each call', value: sent, unit: 'times', atMost: 1.1 },
        ];
        const delivered = successes(samples).filter(({ began, ended }) => ended - began < tail.extra).length;
        return { delivered, ideal: samples.length, figures, failures: countFailures(samples) };
      },
    };
  },
};

export const sound: Row[] = [flaky(500), flaky(503), batch, slow('slow', 1), slow('slow-three', 3), hedging];
