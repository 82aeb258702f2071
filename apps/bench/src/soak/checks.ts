import type { FaultReport } from './faults.js';
import type { Findings } from './run.js';
import type { Saboteur } from './sabotage.js';

export interface Check extends FaultReport {
  readonly claim: string;
  /** The client that breaks this claim in a sabotaged run. */
  readonly saboteur?: Saboteur;
}

const HEAP_GROWTH = 10_000_000;
/** Faults are planted in about a tenth of the calls. A client that failed them all would pass the other checks. */
const LEAST_SUCCESS = 0.5;

const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;
const unless = (holds: boolean, fault: string): string[] => (holds ? [] : [fault]);
const listed = (counts: ReadonlyMap<string, number>): string =>
  [...counts]
    .sort(([, a], [, b]) => b - a)
    .map(([name, count]) => `${name} ${count}`)
    .join(', ');

/** The lines that summarise the run. */
export function summaryOf({ seconds, ledger, coverage, upstream, runtimeClients, heap }: Findings): string[] {
  const [early, late] = heap;
  return [
    `${ledger.started} calls in ${seconds.toFixed(0)} s, with ${runtimeClients} run-time clients.`,
    `The upstreams saw ${upstream.requests} requests and the tokens of ${upstream.users} users, and restarted ${upstream.restarts} times.`,
    `Calls: ${listed(ledger.kinds)}.`,
    `Outcomes: ${listed(ledger.outcomes)}.`,
    `Events: ${listed(ledger.events)}.`,
    `Exercised: ${listed(coverage.counts)}.`,
    `Heap and buffers after collection: ${megabytes(early)} halfway, ${megabytes(late)} at the end.`,
  ];
}

export function checksOf(findings: Findings): Check[] {
  const { plan, ledger, coverage, watch, upstream, runtimeClients, heap, busy, left } = findings;
  const successes = ledger.outcomes.get('ok') ?? 0;
  const growth = heap[1] - heap[0];
  return [
    {
      claim: 'every call is made in time, and most succeed',
      lines: [
        ...unless(ledger.started === plan.calls, `only ${ledger.started} were made`),
        ...unless(successes > ledger.started * LEAST_SUCCESS, `only ${successes} succeeded`),
        ...unless(runtimeClients === plan.runtimeClients, `only ${runtimeClients} run-time clients were made`),
      ],
    },
    { claim: 'every feature is exercised', lines: coverage.missing(plan.calls).map((what) => `there was no ${what}`) },
    { claim: 'every call settles exactly once', ...ledger.notSettledOnce().report() },
    { claim: 'every call gets its own response, or its own typed error', ...ledger.violations.upstream.report() },
    ...userChecks(findings),
    { claim: 'no sound call to a sound upstream fails', ...ledger.unexpectedFailures.report() },
    { claim: 'no POST arrives twice', ...ledger.extraPosts(Buffer.from(upstream.posts, 'base64')).report() },
    { claim: 'no rejection or exception is unhandled', ...watch.unhandled.report() },
    { claim: 'there is no warning', ...watch.warnings.report() },
    {
      claim: `the heap grows under ${megabytes(HEAP_GROWTH)}`,
      lines: unless(growth < HEAP_GROWTH, `it grew by ${megabytes(growth)}`),
    },
    {
      claim: 'no slot, stream or socket is left',
      lines: [
        ...busy.slice(0, 5).map((stats) => JSON.stringify(stats)),
        ...unless(left.sockets === 0, `open sockets: ${left.sockets}`),
      ],
    },
    {
      claim: 'no timer is left',
      lines: unless(left.timers.length === 0, `${left.timers.length}, of ${left.timers.slice(0, 10).join(', ')} ms`),
    },
  ];
}

function userChecks({ ledger: { violations }, upstream: { tokens } }: Findings): Check[] {
  const check = (claim: string, faults: FaultReport, saboteur: Saboteur): Check => ({ claim, ...faults, saboteur });
  return [
    check("no user gets another's answer from memory", violations.memory.report(), 'one-partition-in-memory'),
    check("no user gets another's answer from the store", violations.store.report(), 'one-partition-in-the-store'),
    check("no user joins another's request", violations.joined.report(), 'one-partition-for-coalescing'),
    check("no upstream sees another user's bearer token", tokens.bearer.wrong, 'one-bearer-token'),
    check("no upstream sees another user's exchanged token", tokens.exchange.wrong, 'one-subject-token'),
    check("no upstream sees another user's token from axios", tokens.interceptor.wrong, 'one-axios-token'),
    check('no read after a write gets an earlier answer', violations.write.report(), 'writes-elsewhere'),
    check('every call keeps to its budget, and passes it on', violations.budget.report(), 'ignores-budgets'),
  ];
}

/** Whether a check found its planted defect. One with a saboteur must blame that client, and no other. */
export function noticedItsDefect({ lines, clients = [], saboteur }: Check): boolean {
  return lines.length > 0 && (saboteur === undefined || (clients.length === 1 && clients[0] === saboteur));
}
