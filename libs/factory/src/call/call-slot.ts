import type { RequestCall } from '../message/request-call.js';
import type { Call } from './call.js';

/** A value that one feature keeps for each call. A detached call starts with the values of the call that it came from. */
export class CallSlot<T> {
  constructor(private readonly key: symbol = Symbol()) {}

  get(call: RequestCall): T | undefined {
    return (call as Call).getSlot(this.key) as T | undefined;
  }

  set(call: RequestCall, value: T): void {
    call.setSlot(this.key, value);
  }
}
