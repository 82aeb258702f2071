// Calls that meet every fault of a connection. Each has a URL of its own.
import { Readable } from 'node:stream';
import type { CallOptions, HttpResponse } from 'nestjs-http-client-factory';
import { type Action, LINES, type Receipt } from '../protocol.js';
import { type Call, type CallKind, cancelling, expectOwn, TIMED_OUT } from './call.js';

const bodyOf = (id: number): string => `${id};`.repeat(id % 100 === 0 ? 10_000 : 4);

export async function exchange(
  { id, client, post }: Call,
  action: Action,
  options?: CallOptions,
): Promise<Receipt | undefined> {
  const sent = post ? bodyOf(id) : '';
  const body = id % 10 === 0 ? Readable.from([sent.slice(0, 3), sent.slice(3)]) : sent;
  const url = '{action}/{id}';
  const given = { ...options, params: { action, id } };
  const response = await (post ? client.post(url, body, given) : client.get(url, given));
  const receipt = await response.json<Receipt | undefined>().catch(() => undefined);
  expectOwn('header', response.headers.get('x-call'), String(id));
  expectOwn('body', receipt?.id, id);
  expectOwn('echo', receipt?.echo, action === 'redirect' ? '' : sent);
  return receipt;
}

async function open({ id, client, post }: Call, action: Action, options?: CallOptions): Promise<HttpResponse> {
  const response = await client.stream(`${action}/${id}`, { ...options, ...(post && { method: 'POST', body: 'x' }) });
  expectOwn('header', response.headers.get('x-call'), String(id));
  return response;
}

async function readLines(call: Call, action: Action, most: number, options?: CallOptions): Promise<void> {
  let count = 0;
  for await (const line of (await open(call, action, options)).jsonLines<Receipt>()) {
    expectOwn('line', line.id, call.id);
    if (++count === most) return;
  }
  expectOwn('number of lines', count, action === 'lines' ? LINES : Infinity);
}

/** One signal for the whole run, like an app's shutdown signal. A listener leaked on it shows as heap growth. */
const SHUTDOWN = { signal: new AbortController().signal };
const shortTimeout = ({ abortAfter }: Call): CallOptions => ({ timeout: abortAfter + 1 });

export const PLAIN: CallKind = { name: 'plain', share: 700, failsWith: [], run: (call) => exchange(call, 'answer') };

export const TRANSPORT_CALLS: readonly CallKind[] = [
  PLAIN,
  { name: 'with a signal', share: 100, failsWith: [], run: (call) => exchange(call, 'answer', SHUTDOWN) },
  { name: 'gzipped', share: 20, failsWith: [], run: (call) => exchange(call, 'gzip') },
  { name: 'late', share: 30, failsWith: [], run: (call) => exchange(call, 'late') },
  { name: 'redirected', share: 20, failsWith: [], run: (call) => exchange(call, 'redirect') },
  { name: 'last on its connection', share: 10, run: (call) => exchange(call, 'close') },
  { name: 'refused', share: 10, failsWith: ['StatusNotSuccess'], run: (call) => exchange(call, 'refuse') },
  { name: 'reset', share: 10, run: (call) => exchange(call, 'reset') },
  { name: 'reset in the body', share: 10, run: (call) => exchange(call, 'reset-in-body') },
  { name: 'hung', share: 10, failsWith: TIMED_OUT, run: (call) => exchange(call, 'hang', shortTimeout(call)) },
  {
    name: 'hung in the body',
    share: 10,
    failsWith: TIMED_OUT,
    run: (call) => exchange(call, 'hang-in-body', shortTimeout(call)),
  },
  {
    name: 'cancelled',
    share: 40,
    failsWith: ['Canceled'],
    run: (call) => cancelling(call, (options) => exchange(call, 'late', options)),
  },
  // Streams may fail with Timeout, because a stall of the machine can trigger their `readTimeout`.
  { name: 'streamed', share: 15, failsWith: ['Timeout'], run: (call) => readLines(call, 'lines', Infinity, SHUTDOWN) },
  { name: 'stream left midway', share: 4, failsWith: ['Timeout'], run: (call) => readLines(call, 'endless', 2) },
  {
    name: 'stream cancelled',
    share: 4,
    failsWith: ['Canceled', 'Timeout'],
    run: (call) => cancelling(call, (options) => readLines(call, 'endless', Infinity, options)),
  },
  { name: 'stream discarded', share: 4, failsWith: [], run: async (call) => (await open(call, 'endless')).discard() },
  {
    name: 'stream never read',
    share: 3,
    failsWith: [],
    run: async (call): Promise<void> => {
      await open(call, call.id % 4 === 0 ? 'endless' : 'lines', SHUTDOWN);
    },
  },
];
