import autocannon from 'autocannon';
import { Child } from '../../harness/child.js';
import type { Case, Contestant, Goal } from '../case.js';
import { item } from '../content.js';
import type { GatewayState, GatewayTask } from '../gateway-app.js';
import type { Sample } from '../metrics.js';
import { percentiles } from '../statistics.js';
import { warmUp } from './caller-runner.js';

const CONNECTIONS = 50;
const ID = 42;

/** autocannon's own figures count whole sampling intervals and whole milliseconds, too coarse for a short slice. */
function load(url: string, amount: number): Promise<Sample> {
  const expectBody = JSON.stringify(item(ID));
  const options = { url: `${url}/products/${ID}`, connections: CONNECTIONS, amount, expectBody, timeout: 60 };
  const latencies: number[] = [];
  return new Promise((resolve, reject) => {
    let last = 0;
    const run = autocannon({ ...options, sampleInt: 20 }, (error: Error | null, result) => {
      if (error) {
        reject(error);
        return;
      }
      const wrong = result.errors + result.non2xx + result.mismatches + amount - latencies.length;
      if (wrong > 0) {
        reject(new Error(`The gateway gave wrong responses, or none, among ${amount} requests.`));
        return;
      }
      resolve({ rate: (amount * 1000) / (last - started), ...percentiles(latencies) });
    });
    const started = performance.now();
    run.on('response', (_client, _status, _bytes, latency) => {
      latencies.push(latency);
      last = performance.now();
    });
  });
}

function gatewayCase(platform: GatewayTask['platform']): Case {
  const contestant = (client: GatewayTask['client'], label: string): Contestant => ({
    key: client,
    label,
    start(stage) {
      const task: GatewayTask = { platform, client, origin: stage.origin };
      const app = new Child<null, GatewayState>(new URL('../gateway-app.js', import.meta.url), task);
      const amount = stage.quick ? 200 : 2000;
      const slice = async (): Promise<Sample> => {
        const before = await app.ask(null);
        const sample = await load(before.url, amount);
        const { cpu, memory } = await app.ask(null);
        return { ...sample, cpu: (cpu - before.cpu) / amount, memory };
      };
      return { slice, warmUp: () => warmUp(stage, slice), close: () => app.close() };
    },
  });
  const goal = (of: string, options: string): Goal => ({
    title: `Gateway on ${platform}, ${options}: calls a second against @nestjs/axios`,
    metric: 'rate',
    of,
    against: 'axios',
    bound: 'at least',
    limit: 2,
  });
  return {
    name: platform.toLowerCase(),
    title: `A Nest gateway on ${platform} under autocannon, ${CONNECTIONS} connections`,
    seconds: 50,
    metrics: ['rate', 'cpu', 'p50', 'p99', 'memory'],
    contestants: [
      contestant('axios', '@nestjs/axios'),
      contestant('default', 'This package'),
      contestant('resilience', 'This package, resilience: true'),
      contestant('undici', 'undici agent.request'),
    ],
    goals: [goal('default', 'default options'), goal('resilience', 'resilience: true')],
  };
}

export const gateways = [gatewayCase('Express'), gatewayCase('Fastify')];
