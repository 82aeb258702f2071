import { inspect } from 'node:util';

/** Gives the reason that `promise` rejects with, and fails if it resolves. */
export async function rejection<Reason = any>(promise: PromiseLike<unknown>): Promise<Reason> {
  let value: unknown;
  try {
    value = await promise;
  } catch (error) {
    return error as Reason;
  }
  throw new Error(`Expected a rejection, but got ${inspect(value, { depth: 1 })}`);
}
