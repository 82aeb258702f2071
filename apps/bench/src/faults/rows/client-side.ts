import { setImmediate } from 'node:timers/promises';
import { pause } from '../clock.js';
import { anyProduct, drive, latency, sample } from '../load.js';
import { allShouldSucceed, type Figure, type Row } from '../row.js';
import type { Stage } from '../stage.js';

const silent: Row = {
  name: 'silent-connections',
  plan(draw) {
    const connections = draw.count(30, 20, 100);
    // Fewer calls than connections, so that dead ones are left for the retries.
    const calls = Math.round(connections * draw.between(0.2, 0.1, 0.9));
    const rate = draw.rate(5, 100);
    return {
      title: `${connections} idle connections go silent, and a new one would work; ${calls} calls follow`,
      load: 10,
      async play(stage) {
        const upstream = await stage.upstream({ workTime: 1 });
        const caller = stage.caller(upstream);
        await Promise.all(Array.from({ length: connections }, (_, index) => sample(caller, anyProduct(index))));
        await upstream.behave({});
        await upstream.silence();
        await pause(1);
        const samples = await drive(caller, [{ rate, seconds: calls / rate }]);
        const slowest: Figure = { label: 'The slowest call', value: latency(samples, 1), unit: 'seconds' };
        return allShouldSucceed(samples, 'Calls that succeed', 1, slowest);
      },
    };
  },
};

function interrupted(name: string, what: string, interrupt: (seconds: number, stage: Stage) => unknown): Row {
  return {
    name,
    plan(draw) {
      const rate = draw.rate(80, 400);
      const seconds = draw.between(3, 2.5, 4);
      return {
        title: `${what} twice for ${seconds} s, \`attemptTimeout\` 2 s; ${rate} calls a second, half of them \`POST\`s`,
        load: rate + 100,
        isolated: true,
        async play(stage) {
          const upstream = await stage.upstream({ workTime: 0.4 });
          const caller = stage.caller(upstream, { resilience: { attemptTimeout: 2000 } });
          const phases = [{ rate, seconds: 2 * (2 + seconds) + 2 }];
          const load = drive(caller, phases, (index) => ({ ...anyProduct(index), post: index % 2 === 1 }));
          for (let round = 0; round < 2; round++) {
            await pause(2);
            // From here the event loop goes to its timers before it reads any socket.
            await setImmediate();
            await interrupt(seconds, stage);
          }
          const samples = await load;
          const sent = (await upstream.arrivals()).length / samples.length;
          const repeats: Figure = { label: 'Requests for each call', value: sent, unit: 'times', atMost: 1.01 };
          return allShouldSucceed(samples, 'Calls that succeed', 0.99, repeats);
        },
      };
    },
  };
}

export const clientSide: Row[] = [
  silent,
  // This blocks the event loop as a long computation does, without taking a core from the other rows.
  interrupted('stall', 'The event loop stalls', (seconds) =>
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, seconds * 1000),
  ),
  interrupted('frozen', 'The process is frozen', (seconds, { host }) => host.freezeCaller(seconds)),
];
