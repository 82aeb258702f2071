import { Readable } from 'node:stream';
import type { CallOptions, HttpClient, HttpResponse } from 'nestjs-http-client-factory';
import { type Action, LINES, type Receipt } from './protocol.js';
import type { Random } from '../harness/random.js';

/** A response that belongs to another call, or is incomplete. */
class WrongResponse extends Error {}

export interface Call {
  readonly id: number;
  readonly client: HttpClient;
  readonly post: boolean;
  /** Milliseconds before the call is cancelled or times out, for the kinds of call that do so. */
  readonly abortAfter: number;
}

export interface CallKind {
  readonly name: string;
  /** This kind's share of all calls, in thousandths. */
  readonly share: number;
  /** The error codes allowed on a calm origin. Unset if this kind disrupts other calls, so is never sent to one. */
  readonly failsWith?: readonly string[];
  readonly run: (call: Call) => Promise<void>;
}

function expectOwn(what: string, found: unknown, expected: unknown): void {
  if (found !== expected)
    throw new WrongResponse(`its ${what} is ${String(found).slice(0, 40)}, not ${String(expected).slice(0, 40)}`);
}

const bodyOf = (id: number): string => `${id};`.repeat(id % 100 === 0 ? 10_000 : 4);

async function exchange({ id, client, post }: Call, action: Action, options?: CallOptions): Promise<void> {
  const sent = post ? bodyOf(id) : '';
  const body = id % 10 === 0 ? Readable.from([sent.slice(0, 3), sent.slice(3)]) : sent;
  const url = '{action}/{id}';
  const given = { ...options, params: { action, id } };
  const response = await (post ? client.post(url, body, given) : client.get(url, given));
  const receipt = await response.json<Receipt | undefined>().catch(() => undefined);
  expectOwn('header', response.headers.get('x-call'), String(id));
  expectOwn('body', receipt?.id, id);
  expectOwn('echo', receipt?.echo, action === 'redirect' ? '' : sent);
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

async function cancelling({ abortAfter }: Call, run: (options: CallOptions) => Promise<void>): Promise<void> {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), abortAfter);
  const running = run({ signal: controller.signal });
  if (abortAfter === 0) controller.abort();
  await running.finally(() => clearTimeout(timer));
}

/** One signal for the whole run, like an app's shutdown signal. A listener leaked on it shows as heap growth. */
const SHUTDOWN = { signal: new AbortController().signal };
const shortTimeout = ({ abortAfter }: Call): CallOptions => ({ timeout: abortAfter + 1 });
const TIMED_OUT = ['Timeout', 'QueueFull', 'RateLimited'];

export const KINDS: readonly CallKind[] = [
  { name: 'plain', share: 700, failsWith: [], run: (call) => exchange(call, 'answer') },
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

const weighted = (kinds: readonly CallKind[]): CallKind[] =>
  kinds.flatMap((kind) => Array<CallKind>(kind.share).fill(kind));
const FOR_RESTLESS = weighted(KINDS);
const FOR_CALM = weighted(KINDS.filter(({ failsWith }) => failsWith !== undefined));

export function pickKind(calm: boolean, random: Random): CallKind {
  return random.pick(calm ? FOR_CALM : FOR_RESTLESS);
}
