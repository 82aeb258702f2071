import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';

/** Lets one request be sent. It ends with `giveBack`, or else with `onSend` and then `onEnd`. */
export interface Permit {
  /** Asked once the request has its connection slot, which can be long after. With `false` it must wait for a new permit. */
  confirm(): boolean | Promise<boolean>;
  /** The request will not be sent on this permit. */
  giveBack(): void;
  onSend?(): void;
  /** The request was sent, and has a response or has failed. */
  onEnd?(response: HttpResponse | undefined): void;
}

/** A policy that makes requests wait for a quota: the rate limit, or pacing. */
export interface Gate {
  /** Throws or rejects with a refusal. A `returning` request had a permit that lapsed, and goes before new requests. */
  acquire(request: HttpRequest, returning: boolean): Permit | Promise<Permit>;
  /** Fails each waiting request for which `refusal` gives an exception. */
  refuseWaiting(refusal: (request: HttpRequest) => Error | undefined): void;
}

/** How long a request may wait at a gate: `maxWait`, or else half of its remaining time. */
export function longestWait({ remaining }: HttpRequest, maxWait: number | undefined): number {
  return Math.min(maxWait ?? remaining / 2, remaining);
}

/** Takes a request from its connection slot back to the gates. No handler or caller sees it, and no policy counts it. */
export const PERMIT_LAPSED = new Error('The permit lapsed while the request waited for a connection.');
