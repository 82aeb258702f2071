// The clients that have users, a cache, a resolver that fails or an upstream that is overloaded.
import type { HttpClientOptions } from 'nestjs-http-client-factory';
import { AXIOS_CALLS, AXIOS_REDIRECTED } from '../calls/axios-calls.js';
import { type CallKind, currentUser } from '../calls/call.js';
import { CROWDED, DOCUMENT_CALLS, READ } from '../calls/document-calls.js';
import { QUEUEING_SURGE, SHEDDING_SURGE, SURGE_SIZE } from '../calls/surges.js';
import { PLAIN, TRANSPORT_CALLS } from '../calls/transport-calls.js';
import { BUDGET_CALLS, CHALLENGED } from '../calls/user-calls.js';
import type { Coverage } from '../coverage.js';
import { CLIENT_HEADER, type Origin, type Transport } from '../protocol.js';
import { issueToken } from '../users.js';
import { type LookupStep, scriptedLookup } from './lookup.js';
import type { Registration } from './registration.js';
import { SharedStore } from './shared-store.js';

type Auth = NonNullable<HttpClientOptions['auth']>;
type Target = Pick<Registration, 'calm'> & Pick<HttpClientOptions, 'connections'> & { readonly baseUrl: string };

/** Small enough that entries are evicted. */
const IN_MEMORY = { maxSize: 200_000 };
/** Milliseconds. User clients are all busy at once, so at 200 ms they would spend much of the run connecting. */
const LIFETIME = 1000;
const STANDARD = { retry: { delay: 2 } };
const FAULTS = TRANSPORT_CALLS.filter((kind) => kind !== PLAIN);
const TOKEN_CALLS = [...TRANSPORT_CALLS, ...BUDGET_CALLS, CHALLENGED];
const CACHE_CALLS = [...DOCUMENT_CALLS, ...FAULTS, ...BUDGET_CALLS, CHALLENGED];

/** The first lookup succeeds, and no later one denies the name, so the last good addresses hide every failure. */
const UNSTEADY: LookupStep[] = [
  ...Array.from({ length: 20 }, (): LookupStep[] => ['answer', 'EAI_AGAIN', 'slow', 'ESERVFAIL', 'answer']).flat(),
  'hang',
];
const VANISHING: LookupStep[] = ['ENOTFOUND', 'EAI_AGAIN', 'answer', 'EAI_AGAIN', 'slow', 'answer', 'answer', 'answer'];

export function targetOf(origins: readonly Origin[], transport: Transport, calm: boolean): Target {
  const origin = origins.find((candidate) => candidate.transport === transport && candidate.calm === calm);
  if (origin === undefined) throw new Error(`There is no ${transport} origin.`);
  return { calm, baseUrl: origin.url, connections: { http2: transport === 'http2' && 'prior-knowledge' } };
}

/** Signs the current user in. Some tokens last only 2 s, so that they are renewed under load. */
export const signIn = (client: string) => async (): Promise<{ token: string; expiresIn: number }> => {
  await new Promise(setImmediate);
  const user = currentUser();
  return { token: issueToken('bearer', client, user), expiresIn: user % 2 === 0 ? 2 : 600 };
};

export const bearer = (client: string): Auth => ({ partitionBy: currentUser, bearer: signIn(client) });

export function exchange(client: string, origins: readonly Origin[], subjectToken?: () => string): Auth {
  const tokenUrl = `${targetOf(origins, 'http1', true).baseUrl}/token`;
  const tokenExchange = subjectToken === undefined || { subjectToken };
  return {
    oauth2: { tokenUrl, clientId: 'soak', clientSecret: 'secret', tokenExchange, parameters: { audience: client } },
  };
}

/** A client whose calls each serve a user's inbound request. */
export function userClient(
  name: string,
  { calm, ...target }: Target,
  kinds: readonly CallKind[],
  options: HttpClientOptions,
): Registration {
  const common = { name, headers: { [CLIENT_HEADER]: name }, propagate: { deadline: true }, auth: bearer(name) };
  return {
    calm,
    weight: 1,
    kinds,
    hasUsers: true,
    options: { handlerLifetime: LIFETIME, ...target, ...common, ...options },
  };
}

function userClients(origins: readonly Origin[], coverage: Coverage): Registration[] {
  const [calm, restless] = [targetOf(origins, 'http1', true), targetOf(origins, 'http1', false)];
  const [calm2, restless2] = [targetOf(origins, 'http2', true), targetOf(origins, 'http2', false)];
  const store = new SharedStore(coverage);
  const everything = { cache: IN_MEMORY, coalesce: true, resilience: STANDARD };
  const exchanging = (name: string, target: Target, kinds: CallKind[], options: HttpClientOptions): Registration =>
    userClient(name, target, kinds, { ...options, auth: exchange(name, origins) });
  const unnamedAxios = (name: string, target: Target): Registration => ({
    ...userClient(name, target, AXIOS_CALLS, {}),
    throughAxios: true,
    interceptor: () => issueToken('interceptor', name, currentUser()),
  });
  return [
    userClient('bearer', restless2, TOKEN_CALLS, { resilience: { ...STANDARD, hedging: { delay: 15 } } }),
    exchanging('exchange', calm, TOKEN_CALLS, { resilience: STANDARD }),
    userClient('memory', calm2, CACHE_CALLS, { cache: IN_MEMORY }),
    userClient('coalescing', calm2, CACHE_CALLS, { coalesce: true }),
    exchanging('memory-coalescing', calm, CACHE_CALLS, everything),
    userClient('memory-coalescing-restless', restless2, CACHE_CALLS, everything),
    // Replicas share entries by the subject token. A token from a function differs in each, so it needs `partitionBy`.
    { ...exchanging('store', calm, CACHE_CALLS, { cache: { store } }), replicated: true },
    {
      ...userClient('store-coalescing', calm2, CACHE_CALLS, {
        ...everything,
        cache: { store, partitionBy: currentUser },
      }),
      replicated: true,
    },
    {
      ...userClient('axios-named', calm2, [...AXIOS_CALLS, AXIOS_REDIRECTED, READ, CROWDED], everything),
      throughAxios: true,
    },
    unnamedAxios('axios-calm', calm),
    unnamedAxios('axios-restless', restless),
  ];
}

function dnsClients(origins: readonly Origin[], coverage: Coverage): Registration[] {
  const client = (name: string, { calm, baseUrl, connections }: Target, steps: LookupStep[]): Registration => ({
    calm,
    weight: 1,
    kinds: TRANSPORT_CALLS,
    options: {
      name,
      baseUrl: baseUrl.replace('127.0.0.1', `${name}.test`),
      connections: { ...connections, lookup: scriptedLookup(steps, coverage) },
    },
  });
  return [
    client('dns-unsteady', targetOf(origins, 'http1', true), UNSTEADY),
    client('dns-vanishing', targetOf(origins, 'http2', false), VANISHING),
  ];
}

export function featureClients(origins: readonly Origin[], coverage: Coverage): Registration[] {
  return [...userClients(origins, coverage), ...dnsClients(origins, coverage)];
}

/** The clients that take the surges in turn. */
export function overloadedClients(origins: readonly Origin[]): Registration[] {
  const { calm, ...target } = targetOf(origins, 'http2', true);
  // The limit and its queue hold less than a surge. The queued calls start once the throttle has seen the first 503s.
  const concurrency = { max: 8, maxQueued: SURGE_SIZE - 16 };
  const shedding = { ...target, name: 'shedding', resilience: { ...STANDARD, concurrency } };
  const queueing = { ...target, name: 'queueing', resilience: true, timeout: 500 };
  return [
    { calm, weight: 1, kinds: [SHEDDING_SURGE], options: shedding },
    { calm, weight: 1, kinds: [QUEUEING_SURGE], options: queueing },
  ];
}
