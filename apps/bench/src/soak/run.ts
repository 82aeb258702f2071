import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { HttpClientStats } from 'nestjs-http-client-factory';
import { loopbackIdentity } from '../harness/certificate.js';
import { Child } from '../harness/child.js';
import { pickKind } from './calls.js';
import { CALL_TIMEOUT, Fleet, type Size } from './fleet.js';
import { Ledger } from './ledger.js';
import { ProcessWatch } from './process-watch.js';
import type { Origin, Question, UpstreamReport, UpstreamTask } from './protocol.js';
import { Random } from '../harness/random.js';
import { faultyHandler, hangOneCall, plantProcessDefects } from './sabotage.js';

export interface Plan extends Size {
  readonly minutes: number;
  readonly seed: number;
  readonly sabotage: boolean;
}

export interface Findings {
  readonly plan: Plan;
  readonly seconds: number;
  readonly ledger: Ledger;
  readonly watch: ProcessWatch;
  readonly upstream: UpstreamReport;
  readonly runtimeClients: number;
  /** The heap size in bytes, after the first tenth of the calls and after the last call. */
  readonly heap: readonly [number, number];
  /** The clients that still counted a slot, a permit or a stream when every call was over. */
  readonly busy: readonly HttpClientStats[];
  readonly left: ReturnType<ProcessWatch['open']>;
}

const CALLERS = 32;
const CALLS_BETWEEN_RESTARTS = 2000;
/** Milliseconds for abandoned streams to time out, and for sockets to close. */
const GRACE = 10_000;

/** Waits until `done` returns true, or until `limit` milliseconds pass with no change in `progress`. */
async function waitUntil(done: () => boolean, limit: number, progress = (): number => 0): Promise<void> {
  let [seen, since] = [progress(), performance.now()];
  while (!done() && performance.now() - since < limit) {
    await sleep(20);
    // The sleep's timer counts as open until the current event loop turn ends.
    await nextTurn();
    if (progress() !== seen) [seen, since] = [progress(), performance.now()];
  }
}

function isBusy({ active, queued, streams, resilience }: HttpClientStats): boolean {
  const { concurrency, rateLimit } = resilience ?? {};
  return [active, queued, streams, concurrency?.active, concurrency?.queued, rateLimit?.waiting].some(Boolean);
}

export async function runSoak(plan: Plan, log: (line: string) => void): Promise<Findings> {
  const { calls, sabotage } = plan;
  const identity = await loopbackIdentity();
  const task: UpstreamTask = { calls, identity };
  const upstream = new Child<Question, unknown>(new URL('upstream.js', import.meta.url), task);
  const origins = (await upstream.ask('start')) as [Origin, ...Origin[]];

  const watch = new ProcessWatch();
  const ledger = new Ledger(calls);
  const random = new Random(plan.seed);
  const handlers = sabotage ? [faultyHandler] : [];
  const fleet = await Fleet.start(origins, identity.cert, { onEvent: ledger.onEvent, handlers });
  const start = performance.now();
  const seconds = (): number => (performance.now() - start) / 1000;
  let restarting: Promise<unknown> = Promise.resolve();
  let upstreamLost = false;

  function restartOne(): void {
    restarting = restarting.then(() => upstream.ask('restart'));
    // A failed restart stops new calls. `driveTo` throws the error once the running calls have ended.
    restarting.catch(() => (upstreamLost = true));
  }

  async function call(id: number): Promise<void> {
    if (id % CALLS_BETWEEN_RESTARTS === CALLS_BETWEEN_RESTARTS / 2) restartOne();
    if (id > 0 && id % Math.ceil(calls / 10) === 0) log(`${id} calls in ${seconds().toFixed(0)} s`);
    const caller = fleet.callerFor(id, plan, random);
    const kind = pickKind(caller.calm, random);
    const running = kind.run({ id, client: caller.client, post: random.below(3) === 0, abortAfter: random.below(40) });
    await (sabotage ? hangOneCall(id, calls, running) : running).then(
      () => ledger.succeeded(id, kind),
      (error: unknown) => ledger.failed(id, kind, caller, error),
    );
  }

  /** Makes calls until `total` have started, waits for them all to end, and returns the heap size. */
  async function driveTo(total: number): Promise<number> {
    const hasMore = (): boolean => ledger.started < total && seconds() < plan.minutes * 60 && !upstreamLost;
    const keepCalling = async (): Promise<void> => {
      while (hasMore()) await call(ledger.started++);
    };
    for (let caller = 0; caller < CALLERS; caller++) void keepCalling();
    const allSettled = (): boolean => !hasMore() && ledger.settled === ledger.started;
    await waitUntil(allSettled, CALL_TIMEOUT + GRACE, () => ledger.settled);
    await restarting;
    await waitUntil(() => !fleet.stats().some(isBusy) && watch.open().sockets === 0, GRACE);
    return watch.heap();
  }

  const early = await driveTo(Math.ceil(calls / 10));
  // A sabotaged run makes too few calls, to imitate a run that is out of time.
  const late = await driveTo(sabotage ? calls - 100 : calls);
  const busy = fleet.stats().filter(isBusy);
  const taken = seconds();
  if (sabotage) plantProcessDefects(origins[0]);

  await fleet.close();
  await waitUntil(() => watch.open().sockets + watch.open().timers.length === 0, GRACE);
  const left = watch.open();
  const report = (await upstream.ask('report')) as UpstreamReport;
  await upstream.close();
  const { runtimeClients } = fleet;
  return { plan, seconds: taken, ledger, watch, upstream: report, runtimeClients, heap: [early, late], busy, left };
}
