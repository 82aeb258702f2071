// Calls to URLs that all users share, which a cache or another call's request can answer.
import { type HttpClient, InboundContext } from 'nestjs-http-client-factory';
import { firstValueFrom } from 'rxjs';
import type { DocumentName, Receipt } from '../protocol.js';
import { userOf } from '../users.js';
import { type Call, CALL_TIMEOUT, type CallKind, cancelling, expectOwn, TIMED_OUT, Violation } from './call.js';

interface Answer {
  readonly header: unknown;
  readonly receipt: Receipt;
}

/** The latest version of each document that a write through this client has returned. */
const written = new WeakMap<HttpClient, Map<DocumentName, number>>();

async function fetchDocument({ id, caller, client, document }: Call, signal?: AbortSignal): Promise<Answer> {
  const url = `document/${document}`;
  // A 503 names a call too, and must not reach another user either.
  const validateStatus = (status: number): boolean => status === 200 || (status === 503 && document === 'unreliable');
  const options = { validateStatus, ...(signal && { signal }) };
  if (caller.axios !== undefined) {
    const { headers, data } = await firstValueFrom(caller.axios.get<Receipt>(url, options));
    return { header: headers['x-call'], receipt: data };
  }
  // The soak's usual `readTimeout` is so short that a stall of the machine would fail a sound stream.
  const response = await (id % 10 === 0
    ? client.stream(url, { ...options, readTimeout: CALL_TIMEOUT })
    : client.get(url, options));
  return { header: response.headers.get('x-call'), receipt: await response.json<Receipt>() };
}

async function read(call: Call, signal?: AbortSignal): Promise<void> {
  const { id, caller, client, document, coverage } = call;
  const oldest = written.get(client)?.get(document) ?? 0;
  const { header, receipt } = await fetchDocument(call, signal);
  const source = call.source();
  expectOwn('document', receipt.document, document);
  // After a 304, the headers and the body come from two requests.
  for (const asker of [Number(header), receipt.id]) {
    if (source === 'upstream') expectOwn('call', asker, id);
    else if (Number.isNaN(asker) || userOf(asker) !== userOf(id))
      throw new Violation(source, `user ${userOf(id)} got the answer to call ${asker} of user ${userOf(asker)}`);
  }
  const { version = -1 } = receipt;
  if (version < oldest) throw new Violation('write', `it got version ${version} after ${oldest} had been written`);
  if (oldest > 0) coverage.add('read after a write');
  if (source === 'store' && (id - receipt.id) % caller.replicas.length !== 0)
    coverage.add('entry from another replica');
}

async function write({ id, client, document }: Call): Promise<void> {
  const receipt = await client.postJson<Receipt>(`document/${document}`, {});
  expectOwn('call', receipt.id, id);
  const versions = written.get(client) ?? new Map<DocumentName, number>();
  written.set(client, versions.set(document, Math.max(versions.get(document) ?? 0, receipt.version ?? 0)));
}

export const READ: CallKind = { name: 'document', share: 400, failsWith: [], run: read };
export const WRITE: CallKind = { name: 'document written', share: 20, failsWith: [], run: write };

const HASTY: CallKind = {
  name: 'document in haste',
  share: 20,
  failsWith: TIMED_OUT,
  run: (call) => InboundContext.run({ timeout: 1 + (call.abortAfter % 10) }, () => read(call)),
};
const CANCELLED: CallKind = {
  name: 'document cancelled',
  share: 20,
  failsWith: ['Canceled'],
  run: (call) => cancelling({ ...call, abortAfter: 1 + (call.abortAfter % 10) }, ({ signal }) => read(call, signal)),
};

/** More calls than there are users at one time, so some are sure to have the same user. */
const CROWD = Array<CallKind>(11).fill(READ);
export const CROWDED: CallKind = { ...READ, share: 10, companions: CROWD };

export const DOCUMENT_CALLS: readonly CallKind[] = [
  READ,
  WRITE,
  HASTY,
  CANCELLED,
  CROWDED,
  // The call that starts a shared request leaves early. Those that joined it must still get their answer.
  { ...HASTY, share: 10, companions: CROWD },
  { ...CANCELLED, share: 10, companions: CROWD },
  { ...WRITE, share: 3, companions: CROWD },
];
