import { type HttpClient, InboundContext } from 'nestjs-http-client-factory';
import type { HttpService } from 'nestjs-http-client-factory/axios';
import type { Coverage } from '../coverage.js';
import type { DocumentName } from '../protocol.js';
import { subjectToken, userOf, userOfSubject } from '../users.js';

/** The call timeout in milliseconds. It is long so that a slow machine does not fail a healthy call. */
export const CALL_TIMEOUT = 20_000;

/** A client as the soak uses it. */
export interface Caller {
  readonly name: string;
  /** The client, or its replicas, which take the calls in turn. */
  readonly replicas: readonly HttpClient[];
  readonly axios?: HttpService | undefined;
  /** Whether a sound call must succeed. */
  readonly calm: boolean;
  /** Whether each call serves a user's inbound request. */
  readonly hasUsers?: boolean | undefined;
  readonly hasStore?: boolean | undefined;
  /** The kinds of call that it makes, each as many times as its share. */
  readonly menu: readonly CallKind[];
}

export interface Call {
  readonly id: number;
  readonly caller: Caller;
  readonly client: HttpClient;
  readonly post: boolean;
  /** Milliseconds before the call is cancelled or times out, for the kinds of call that do so. */
  readonly abortAfter: number;
  /** For the kinds of call that read or write one. Calls that start together have the same. */
  readonly document: DocumentName;
  /** The call's place among those that start together, from 0. */
  readonly place: number;
  /** Where the call's answer came from. It is known once the call has ended. */
  readonly source: () => Source;
  readonly coverage: Coverage;
}

export type Source = 'upstream' | 'memory' | 'store' | 'joined';

export interface CallKind {
  readonly name: string;
  /** This kind's share of a client's calls, relative to the other kinds that the client makes. */
  readonly share: number;
  /** The error codes allowed on a calm origin. Unset if this kind disrupts other calls, so is never sent to one. */
  readonly failsWith?: readonly string[];
  /** Further calls that start at the same moment, on the same client. */
  readonly companions?: readonly CallKind[];
  readonly run: (call: Call) => Promise<unknown>;
}

/** The codes of a call that has too little time. */
export const TIMED_OUT = ['Timeout', 'QueueFull', 'RateLimited'];

/** A source names the rule that its answers are for the caller's own user. */
export type Rule = Source | 'write' | 'budget';

/** A call's outcome breaks a rule. */
export class Violation extends Error {
  constructor(
    readonly rule: Rule,
    message: string,
  ) {
    super(message);
  }
}

export function expectOwn(what: string, found: unknown, expected: unknown): void {
  if (found === expected) return;
  throw new Violation('upstream', `its ${what} is ${String(found).slice(0, 40)}, not ${String(expected).slice(0, 40)}`);
}

export function menuOf(kinds: readonly CallKind[], calm: boolean): CallKind[] {
  const allowed = kinds.filter(({ failsWith }) => !calm || failsWith !== undefined);
  return allowed.flatMap((kind) => Array<CallKind>(kind.share).fill(kind));
}

export async function cancelling<T>(
  { abortAfter }: Call,
  run: (options: { signal: AbortSignal }) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), abortAfter);
  const running = run({ signal: controller.signal });
  if (abortAfter === 0) controller.abort();
  return running.finally(() => clearTimeout(timer));
}

/** Runs `work` as an inbound request of the call's user. */
export function asUser<T>({ id }: Call, work: () => T, more?: Record<string, string>): T {
  const headers = { authorization: `Bearer ${subjectToken(userOf(id))}`, 'x-request-id': String(id), ...more };
  return InboundContext.run({ headers }, work);
}

/** The user whose inbound request is being served. */
export const currentUser = (): number =>
  userOfSubject(InboundContext.current()?.headers.get('authorization') ?? 'none');
