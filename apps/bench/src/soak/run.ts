import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { HttpClient, HttpClientStats } from 'nestjs-http-client-factory';
import { loopbackIdentity } from '../harness/certificate.js';
import { Child } from '../harness/child.js';
import { Random } from '../harness/random.js';
import { causeOf } from './calls/axios-calls.js';
import { asUser, type Call, CALL_TIMEOUT, type CallKind } from './calls/call.js';
import { App } from './clients/app.js';
import { featureClients, overloadedClients } from './clients/feature-clients.js';
import { Fleet, type Size } from './clients/fleet.js';
import { transportClients } from './clients/transport-clients.js';
import { Coverage } from './coverage.js';
import { Ledger } from './ledger.js';
import { ProcessWatch } from './process-watch.js';
import { DOCUMENTS, type Origin, type Question, type UpstreamReport, type UpstreamTask } from './protocol.js';
import { faultyHandler, hangOneCall, plantProcessDefects, sabotagedClients, withoutPolicies } from './sabotage.js';

export interface Plan extends Size {
  readonly minutes: number;
  readonly seed: number;
  readonly sabotage: boolean;
}

export interface Findings {
  readonly plan: Plan;
  readonly seconds: number;
  readonly ledger: Ledger;
  readonly coverage: Coverage;
  readonly watch: ProcessWatch;
  readonly upstream: UpstreamReport;
  readonly runtimeClients: number;
  /** The heap size in bytes, after half of the calls and after the last call. */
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

function isBusy({ active, queued, streams, resilience, coalesce }: HttpClientStats): boolean {
  const { concurrency, adaptiveConcurrency, rateLimit } = resilience ?? {};
  const waiting = [queued, concurrency?.queued, adaptiveConcurrency?.queued, rateLimit?.waiting];
  return [active, streams, concurrency?.active, coalesce?.inFlight, ...waiting].some(Boolean);
}

function addTokens(coverage: Coverage, { tokens }: UpstreamReport): void {
  coverage.add('token from a bearer function', tokens.bearer.right);
  coverage.add('exchanged token', tokens.exchange.right);
  coverage.add('token from an axios interceptor', tokens.interceptor.right);
}

export async function runSoak(plan: Plan, log: (line: string) => void): Promise<Findings> {
  const { calls, sabotage } = plan;
  const identity = await loopbackIdentity();
  const task: UpstreamTask = { calls, identity };
  const upstream = new Child<Question, unknown>(new URL('upstream/main.js', import.meta.url), task);
  const origins = (await upstream.ask('start')) as [Origin, ...Origin[]];

  const watch = new ProcessWatch();
  const coverage = new Coverage();
  const ledger = new Ledger(calls, coverage);
  const random = new Random(plan.seed);
  const handlers = sabotage ? [faultyHandler] : [];
  const groups = {
    transport: transportClients(origins, identity.cert),
    feature: [...featureClients(origins, coverage), ...(sabotage ? sabotagedClients(origins, coverage) : [])],
    overloaded: sabotage ? overloadedClients(origins).map(withoutPolicies) : overloadedClients(origins),
  };
  const app = await App.start(Object.values(groups).flat(), { onEvent: ledger.onEvent, handlers });
  const fleet = new Fleet(app, groups);
  const start = performance.now();
  const seconds = (): number => (performance.now() - start) / 1000;
  let restarting: Promise<unknown> = Promise.resolve();
  let upstreamLost = false;

  function restartOne(): void {
    restarting = restarting.then(() => upstream.ask('restart'));
    // A failed restart stops new calls. `driveTo` throws the error once the running calls have ended.
    restarting.catch(() => (upstreamLost = true));
  }

  async function make(call: Call, kind: CallKind): Promise<void> {
    const { id, caller } = call;
    if (id % CALLS_BETWEEN_RESTARTS === CALLS_BETWEEN_RESTARTS / 2) restartOne();
    if (id > 0 && id % Math.ceil(calls / 10) === 0) log(`${id} calls in ${seconds().toFixed(0)} s`);
    const running = caller.hasUsers ? asUser(call, () => kind.run(call)) : kind.run(call);
    await (sabotage ? hangOneCall(id, calls, running) : running).then(
      () => ledger.succeeded(call, kind),
      (error: unknown) => ledger.failed(call, kind, caller.axios === undefined ? error : causeOf(error, call)),
    );
  }

  /** Makes the next call, and its companions if it has any, as far as `total` allows. */
  function makeNext(total: number): Promise<unknown> {
    const caller = fleet.callerFor(ledger.started, plan, random);
    const first = random.pick(caller.menu);
    const document = random.pick(DOCUMENTS);
    const kinds = [first, ...(first.companions ?? [])].slice(0, total - ledger.started);
    const running = kinds.map((kind, place) => {
      const id = ledger.started++;
      const client = caller.replicas[id % caller.replicas.length] as HttpClient;
      const [post, abortAfter] = [random.below(3) === 0, random.below(40)];
      const source: Call['source'] = () => ledger.sourceOf(id, caller);
      return make({ id, caller, client, post, abortAfter, document, place, source, coverage }, kind);
    });
    return Promise.all(running);
  }

  /** Makes calls until `total` have started, waits for them all to end, and returns the heap size. */
  async function driveTo(total: number): Promise<number> {
    const hasMore = (): boolean => ledger.started < total && seconds() < plan.minutes * 60 && !upstreamLost;
    const keepCalling = async (): Promise<void> => {
      while (hasMore()) await makeNext(total);
    };
    for (let caller = 0; caller < CALLERS; caller++) void keepCalling();
    const allSettled = (): boolean => !hasMore() && ledger.settled === ledger.started;
    await waitUntil(allSettled, CALL_TIMEOUT + GRACE, () => ledger.settled);
    await restarting;
    await waitUntil(() => !app.stats().some(isBusy) && watch.open().sockets === 0, GRACE);
    return watch.heap();
  }

  // Bounded tables, such as each client's tokens for 500 users, take long to fill, and that is no leak.
  const early = await driveTo(Math.ceil(calls / 2));
  // A sabotaged run makes too few calls, to imitate a run that is out of time.
  const late = await driveTo(sabotage ? calls - 100 : calls);
  const busy = app.stats().filter(isBusy);
  const taken = seconds();
  if (sabotage) plantProcessDefects(origins[0]);

  await app.close();
  await waitUntil(() => watch.open().sockets + watch.open().timers.length === 0, GRACE);
  const left = watch.open();
  const report = (await upstream.ask('report')) as UpstreamReport;
  await upstream.close();
  addTokens(coverage, report);
  const { runtimeClients } = fleet;
  return {
    plan,
    seconds: taken,
    ledger,
    coverage,
    watch,
    upstream: report,
    runtimeClients,
    heap: [early, late],
    busy,
    left,
  };
}
