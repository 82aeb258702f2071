import { connect } from 'node:net';
import {
  type HttpClientOptions,
  type HttpHandlerFn,
  HttpRequestException,
  HttpResponse,
} from 'nestjs-http-client-factory';
import { AXIOS_PLAIN } from './calls/axios-calls.js';
import { type CallKind, currentUser } from './calls/call.js';
import { CROWDED, READ, WRITE } from './calls/document-calls.js';
import { PLAIN } from './calls/transport-calls.js';
import { BUDGET_CALLS } from './calls/user-calls.js';
import { exchange, signIn, targetOf, userClient } from './clients/feature-clients.js';
import type { Registration } from './clients/registration.js';
import { SharedStore } from './clients/shared-store.js';
import type { Coverage } from './coverage.js';
import type { Origin } from './protocol.js';
import { issueToken, subjectToken } from './users.js';

/** The clients that are set up wrongly. Each has one mistake, for one check to find. */
export type Saboteur =
  | 'one-partition-in-memory'
  | 'one-partition-in-the-store'
  | 'one-partition-for-coalescing'
  | 'one-bearer-token'
  | 'one-subject-token'
  | 'one-axios-token'
  | 'writes-elsewhere'
  | 'ignores-budgets';

const leakedArrays: number[][] = [];

/** A handler with four planted defects. Each affects one call in a thousand. */
export const faultyHandler: HttpHandlerFn = async (request, next) => {
  const id = Number(request.url.slice(request.url.lastIndexOf('/') + 1));
  switch (id % 1000) {
    case 1:
      return new HttpResponse({ headers: { 'x-call': String(id) }, body: { id: id - 1 } });
    case 2:
      if (!request.streaming) await next(request);
      break;
    case 3:
      leakedArrays.push(Array<number>(200_000).fill(id));
      break;
    case 4:
      throw new HttpRequestException({ message: 'A planted failure', code: 'TransportError', url: request.url });
  }
  return next(request);
};

/** Gives every caller the value that was made for the first, as a field of a singleton service would. */
function keepFirst(make: () => string): () => string {
  let kept: string | undefined;
  return () => (kept ??= make());
}

/** Clients with mistakes that an app could make. Nothing is faked: users really get each other's answers and tokens. */
export function sabotagedClients(origins: readonly Origin[], coverage: Coverage): Registration[] {
  const client = (name: Saboteur, kinds: readonly CallKind[], options: HttpClientOptions): Registration =>
    userClient(name, targetOf(origins, 'http1', true), kinds, options);
  const partitionBy = (): string => 'everyone';
  const firstSubject = keepFirst(() => subjectToken(currentUser()));
  // A write drops only the entries of its own URL, which this query changes.
  const tagWrites: HttpHandlerFn = (request, next) =>
    next(request.method === 'POST' ? request.with({ query: { write: true } }) : request);
  return [
    client('one-partition-in-memory', [READ], { cache: { partitionBy } }),
    client('one-partition-in-the-store', [READ], { cache: { partitionBy, store: new SharedStore(coverage) } }),
    client('one-partition-for-coalescing', [READ, CROWDED], { coalesce: { partitionBy } }),
    client('one-bearer-token', [PLAIN], { auth: { bearer: signIn('one-bearer-token') } }),
    client('one-subject-token', [PLAIN], { auth: exchange('one-subject-token', origins, firstSubject) }),
    {
      ...client('one-axios-token', [AXIOS_PLAIN], {}),
      throughAxios: true,
      interceptor: keepFirst(() => issueToken('interceptor', 'one-axios-token', currentUser())),
    },
    client('writes-elsewhere', [READ, { ...WRITE, share: 100 }], { cache: true, handlers: [tagWrites] }),
    client('ignores-budgets', BUDGET_CALLS, { propagate: true }),
  ];
}

/** Turns a client's resilience off, so that it sheds no call. */
export function withoutPolicies(registration: Registration): Registration {
  return { ...registration, options: { ...registration.options, resilience: false } };
}

/** Plants a leaked socket and timer (unref'd, like an idle client's), an unhandled rejection and a warning. */
export function plantProcessDefects({ url }: Origin): void {
  const { hostname, port } = new URL(url);
  connect(Number(port), hostname).unref();
  setInterval(() => undefined, 60_000).unref();
  void Promise.reject(new Error('A planted rejection'));
  process.emitWarning('A planted warning');
}

/** Makes one call never settle. It is a late call, so that the run is not cut short before the other defects show. */
export function hangOneCall(id: number, calls: number, running: Promise<unknown>): Promise<unknown> {
  return id === calls - 500 ? running.finally(() => new Promise<void>(() => undefined)) : running;
}
