// Many calls at once to an upstream that cannot take them.
import { setTimeout as sleep } from 'node:timers/promises';
import { HttpRejectedException } from 'nestjs-http-client-factory';
import type { Situation } from '../coverage.js';
import { type Call, type CallKind, TIMED_OUT } from './call.js';
import { exchange } from './transport-calls.js';

export const SURGE_SIZE = 96;
/** Milliseconds between the calls of a surge to the queue. The upstream takes longer than that for each. */
const ARRIVAL_GAP = 4;

/** The message of a refusal names the option that caused it. */
const POLICIES: Record<string, Situation> = {
  'resilience.concurrency': 'call shed by the concurrency limit',
  'resilience.throttle': 'call shed by the throttle',
  'resilience.adaptiveConcurrency': 'call shed by the adaptive limit',
};

function countRefusal({ coverage }: Call, error: unknown): never {
  for (const [option, situation] of Object.entries(POLICIES))
    if (error instanceof HttpRejectedException && error.message.includes(option)) coverage.add(situation);
  throw error;
}

function surge(name: string, send: CallKind['run']): CallKind {
  const run: CallKind['run'] = (call) => send(call).catch((error: unknown) => countRefusal(call, error));
  const kind = { name, share: 1, failsWith: [...TIMED_OUT, 'StatusNotSuccess'], run };
  return { ...kind, companions: Array<CallKind>(SURGE_SIZE - 1).fill(kind) };
}

export const SHEDDING_SURGE = surge('to an upstream that sheds', (call) => exchange(call, 'shed'));

export const QUEUEING_SURGE = surge('to an upstream that queues', async (call) => {
  await sleep(call.place * ARRIVAL_GAP);
  await exchange(call, 'queue');
});
