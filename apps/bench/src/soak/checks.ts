import type { Findings } from './run.js';

export interface Check {
  readonly claim: string;
  /** Empty if the claim holds. */
  readonly faults: readonly string[];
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
export function summaryOf({ seconds, ledger, upstream, runtimeClients, heap: [early, late] }: Findings): string[] {
  return [
    `${ledger.started} calls in ${seconds.toFixed(0)} s, with ${runtimeClients} run-time clients.`,
    `The upstreams saw ${upstream.requests} requests, and restarted ${upstream.restarts} times.`,
    `Calls: ${listed(ledger.kinds)}.`,
    `Outcomes: ${listed(ledger.outcomes)}.`,
    `Events: ${listed(ledger.events)}.`,
    `Heap and buffers after collection: ${megabytes(early)} after the first tenth, ${megabytes(late)} at the end.`,
  ];
}

export function checksOf(findings: Findings): Check[] {
  const { plan, ledger, watch, upstream, runtimeClients, heap, busy, left } = findings;
  const successes = ledger.outcomes.get('ok') ?? 0;
  const growth = heap[1] - heap[0];
  return [
    {
      claim: 'every call is made in time, and most succeed',
      faults: [
        ...unless(ledger.started === plan.calls, `only ${ledger.started} were made`),
        ...unless(successes > ledger.started * LEAST_SUCCESS, `only ${successes} succeeded`),
        ...unless(runtimeClients === plan.runtimeClients, `only ${runtimeClients} run-time clients were made`),
        ...unless(ledger.events.has('rotation'), 'no handler was rotated'),
      ],
    },
    { claim: 'every call settles exactly once', faults: ledger.notSettledOnce().lines },
    { claim: 'every call gets its own response, or its own typed error', faults: ledger.wrongResults.lines },
    { claim: 'no sound call to a sound upstream fails', faults: ledger.unexpectedFailures.lines },
    { claim: 'no POST arrives twice', faults: ledger.extraPosts(Buffer.from(upstream.posts, 'base64')).lines },
    { claim: 'no rejection or exception is unhandled', faults: watch.unhandled.lines },
    { claim: 'there is no warning', faults: watch.warnings.lines },
    {
      claim: `the heap grows under ${megabytes(HEAP_GROWTH)}`,
      faults: unless(growth < HEAP_GROWTH, `it grew by ${megabytes(growth)}`),
    },
    {
      claim: 'no slot, stream or socket is left',
      faults: [
        ...busy.slice(0, 5).map((stats) => JSON.stringify(stats)),
        ...unless(left.sockets === 0, `open sockets: ${left.sockets}`),
      ],
    },
    {
      claim: 'no timer is left',
      faults: unless(left.timers.length === 0, `${left.timers.length}, of ${left.timers.slice(0, 10).join(', ')} ms`),
    },
  ];
}
