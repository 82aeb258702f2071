import { pause } from '../clock.js';
import { drive, latency } from '../load.js';
import { allShouldSucceed, type Row } from '../row.js';
import { UpstreamHost } from '../upstream.js';

function hanging(timeout: number): Row {
  return {
    name: `endpoint-hangs-${timeout}s`,
    plan(draw) {
      const rate = draw.rate(30);
      const calm = draw.oneOf(0, 3);
      const when = calm > 0 ? ` after ${calm} s` : '';
      return {
        title: `One of three endpoints hangs${when}, \`timeout\` ${timeout} s; ${rate} calls a second`,
        load: rate,
        async play(stage) {
          const victim = await stage.upstream(calm > 0 ? {} : { fault: 'hang' });
          const endpoints = [await stage.upstream(), victim, await stage.upstream()];
          const load = drive(stage.caller(endpoints, { timeout: timeout * 1000 }), [{ rate, seconds: 20 }]);
          await pause(calm);
          await victim.behave({ fault: 'hang' });
          return allShouldSucceed(await load, 'Calls that succeed', 0.99);
        },
      };
    },
  };
}

const outlier: Row = {
  name: 'endpoint-slow',
  plan(draw) {
    const rate = draw.rate(100);
    const workTime = draw.between(4, 3, 5);
    return {
      title: `One of three endpoints takes ${workTime} s, \`concurrency.max\` 30; ${rate} calls a second`,
      load: rate,
      async play(stage) {
        const equals = [await stage.upstream(), await stage.upstream()];
        const endpoints = [...equals, await stage.upstream({ workTime })];
        const caller = stage.caller(endpoints, { resilience: { concurrency: { max: 30 } } });
        const samples = await drive(caller, [{ rate, seconds: 25 }]);
        const counts = await Promise.all(equals.map(async (upstream) => (await upstream.arrivals()).length));
        const evenness = Math.min(...counts) / Math.max(...counts);
        return allShouldSucceed(
          samples,
          'Calls that succeed',
          0.99,
          { label: 'Median time', value: latency(samples, 0.5), unit: 'seconds', atMost: 1 },
          { label: 'Requests to one equal, of the other', value: evenness, unit: 'share', atLeast: 0.8 },
        );
      },
    };
  },
};

const killed: Row = {
  name: 'endpoint-killed',
  plan(draw) {
    const rate = draw.rate(100);
    return {
      title: `One of three endpoints is killed; ${rate} calls a second`,
      load: rate,
      async play(stage) {
        const [host, behaviour] = [new UpstreamHost(), { workTime: 0.05 }];
        const endpoints = [
          await host.open(behaviour, 1),
          await stage.upstream(behaviour),
          await stage.upstream(behaviour),
        ];
        const load = drive(stage.caller(endpoints), [{ rate, seconds: 12 }]);
        await pause(3);
        await host.crash();
        return allShouldSucceed(await load, 'Calls that succeed', 1);
      },
    };
  },
};

export const endpoints: Row[] = [hanging(5), hanging(10), outlier, killed];
