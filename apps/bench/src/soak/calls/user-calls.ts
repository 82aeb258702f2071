// Calls that depend on their inbound request: on its user's token, or on its budget.
import { HttpTimeoutException, InboundContext } from 'nestjs-http-client-factory';
import { BUDGET_HEADER } from '../protocol.js';
import { asUser, type Call, CALL_TIMEOUT, type CallKind, TIMED_OUT, Violation } from './call.js';
import { exchange } from './transport-calls.js';

/** Long enough for a slow machine, and clearly shorter than what a call has without it. */
const AMPLE_BUDGET = CALL_TIMEOUT * 0.75;

const withBudget = <T>(call: Call, budget: number, work: () => T): T =>
  asUser(call, work, { [BUDGET_HEADER]: String(budget) });

async function passBudgetOn(call: Call): Promise<void> {
  // A shared request does not state its starter's budget.
  const receipt = await withBudget(call, AMPLE_BUDGET, () => exchange(call, 'answer', { coalesce: false }));
  if (!(Number(receipt?.budget) <= AMPLE_BUDGET))
    throw new Violation('budget', `it had ${AMPLE_BUDGET} ms, and told the upstream ${receipt?.budget ?? 'nothing'}`);
  call.coverage.add('budget passed on');
}

async function startTooLate(call: Call): Promise<void> {
  await withBudget(call, 0, () => exchange(call, 'answer')).catch((error: unknown) => {
    if (!(error instanceof HttpTimeoutException)) throw error;
    if (error.requestSent) return;
    call.coverage.add('call with a spent budget');
    throw error;
  });
  throw new Violation('budget', 'it was sent, although its budget was spent');
}

async function outlastBudget(call: Call): Promise<void> {
  const [start, timeout] = [performance.now(), call.abortAfter + 1];
  await InboundContext.run({ timeout }, () => exchange(call, 'hang')).catch((error: unknown) => {
    const taken = performance.now() - start;
    if (taken > AMPLE_BUDGET) throw new Violation('budget', `it had ${timeout} ms, and took ${taken.toFixed(0)}`);
    if (error instanceof HttpTimeoutException) call.coverage.add('call ended by its budget');
    throw error;
  });
}

async function meetChallenge(call: Call): Promise<void> {
  // A GET, since the replay would count as a POST that arrived twice.
  await exchange({ ...call, post: false }, 'challenge');
  // On an origin that is not calm, a hedge or a retry could have been the second request.
  if (call.caller.calm) call.coverage.add('replay after a 401');
}

export const BUDGET_CALLS: readonly CallKind[] = [
  { name: 'with a budget', share: 60, failsWith: [], run: passBudgetOn },
  { name: 'with a spent budget', share: 20, failsWith: ['Timeout'], run: startTooLate },
  { name: 'hung under a budget', share: 20, failsWith: TIMED_OUT, run: outlastBudget },
];

export const CHALLENGED: CallKind = {
  name: 'token refused',
  share: 20,
  failsWith: ['StatusNotSuccess'],
  run: meetChallenge,
};
