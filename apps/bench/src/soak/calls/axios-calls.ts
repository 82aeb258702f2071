// Calls through the `HttpService` of the axios drop-in.
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { type AxiosRequestConfig, type AxiosResponse, isAxiosError } from 'axios';
import { firstValueFrom, type Observable, takeUntil, timer } from 'rxjs';
import { type Action, LINES, type Receipt } from '../protocol.js';
import { type Call, type CallKind, cancelling, expectOwn, TIMED_OUT, Violation } from './call.js';

function request<T>(
  { id, caller, post }: Call,
  action: Action,
  config?: AxiosRequestConfig,
): Observable<AxiosResponse<T>> {
  if (caller.axios === undefined) throw new Error(`${caller.name} has no HttpService.`);
  return caller.axios.request<T>({ url: `${action}/${id}`, ...(post && { method: 'POST', data: { id } }), ...config });
}

function expectOwnResponse(
  { id, post, coverage }: Call,
  action: Action,
  { headers, data }: AxiosResponse<Receipt>,
): void {
  expectOwn('header', headers['x-call'], String(id));
  expectOwn('body', data.id, id);
  expectOwn('echo', data.echo, post && action !== 'redirect' ? JSON.stringify({ id }) : '');
  coverage.add('axios response');
}

async function exchange(call: Call, action: Action, config?: AxiosRequestConfig): Promise<void> {
  expectOwnResponse(call, action, await firstValueFrom(request<Receipt>(call, action, config)));
}

async function unsubscribe(call: Call): Promise<void> {
  await request<Receipt>(call, 'late')
    .pipe(takeUntil(timer(call.abortAfter + 1)))
    .forEach((response) => expectOwnResponse(call, 'late', response));
}

async function readLines(call: Call): Promise<void> {
  const { data } = await firstValueFrom(request<Readable>(call, 'lines', { responseType: 'stream' }));
  const lines = (await text(data)).trim().split('\n');
  for (const line of lines) expectOwn('line', (JSON.parse(line) as Receipt).id, call.id);
  expectOwn('number of lines', lines.length, LINES);
}

/** The exception behind an `AxiosError`, which is judged like that of any other call. */
export function causeOf(error: unknown, { coverage }: Call): unknown {
  if (error instanceof Violation) return error;
  if (!isAxiosError(error)) return new Violation('upstream', `its error is no AxiosError: ${String(error)}`);
  coverage.add('axios error');
  return error.cause ?? error;
}

export const AXIOS_PLAIN: CallKind = {
  name: 'axios',
  share: 300,
  failsWith: [],
  run: (call) => exchange(call, 'answer'),
};

/** For a named client only. On any other, each hop is a call of its own, so the call would seem to end twice. */
export const AXIOS_REDIRECTED: CallKind = {
  name: 'axios redirected',
  share: 20,
  failsWith: [],
  run: (call) => exchange(call, 'redirect'),
};

export const AXIOS_CALLS: readonly CallKind[] = [
  AXIOS_PLAIN,
  { name: 'axios gzipped', share: 20, failsWith: [], run: (call) => exchange(call, 'gzip') },
  { name: 'axios refused', share: 20, failsWith: ['StatusNotSuccess'], run: (call) => exchange(call, 'refuse') },
  { name: 'axios reset', share: 10, run: (call) => exchange(call, 'reset') },
  { name: 'axios reset in the body', share: 10, run: (call) => exchange(call, 'reset-in-body') },
  {
    name: 'axios hung',
    share: 10,
    failsWith: TIMED_OUT,
    run: (call) => exchange(call, 'hang', { timeout: call.abortAfter + 1 }),
  },
  {
    name: 'axios cancelled',
    share: 20,
    failsWith: ['Canceled'],
    // axios never hands the adapter a request that is cancelled at once, so that would be no call.
    run: (call) => cancelling({ ...call, abortAfter: call.abortAfter + 1 }, (config) => exchange(call, 'late', config)),
  },
  { name: 'axios unsubscribed', share: 20, failsWith: [], run: unsubscribe },
  { name: 'axios streamed', share: 10, failsWith: ['Timeout'], run: readLines },
];
