import type { DeadlineReader } from '../../call/budget.js';
import { callOf, CallSlot } from '../../call/call.js';
import { leastStatedDeadline } from '../../call/shared-request.js';
import { copyValues, headerIn } from '../../message/header-merge.js';
import { noteSpelling } from '../../message/header-spelling.js';
import type { HttpHandlerFn } from '../../message/http-handler.js';
import type { HttpHeadersInit } from '../../message/http-headers.js';
import type { HttpRequest } from '../../message/http-request.js';
import { now } from '../../support/clock.js';
import { formatOf } from './deadline-formats.js';

/** Set once a call has told the next service how long it will wait. */
export const sentDeadline = new CallSlot<boolean>();

/** The header that carries the time left from one service to the next. */
export interface DeadlineHeader {
  /** In lower case. */
  readonly name: string;
  readonly read: DeadlineReader;
  /** Writes the header into an attempt. */
  readonly step: HttpHandlerFn;
}

/** `own` is the client's `headers` option. */
export function deadlineHeader(written: string, own: HttpHeadersInit): DeadlineHeader {
  const name = written.toLowerCase();
  const { parse, print, coversBody, inboundNames = [name] } = formatOf(name);
  const removedByClient = headerIn(own, name) === null;

  function isSentWith(request: HttpRequest): boolean {
    if (request.foreign || request.cancellation.deadline === Infinity) return false;
    const { settings, lifetime } = callOf(request);
    // A stream's own `timeout` ends at its headers, but such a receiver would cut its body off.
    if (coversBody && request.streaming && lifetime.budget === undefined) return false;
    return !removedByClient && headerIn(settings.headers, name) !== null;
  }

  return {
    name,
    read(headers): number | undefined {
      const least = Math.min(...inboundNames.map((inbound) => parse(headers.get(inbound) ?? '') ?? Infinity));
      return least === Infinity ? undefined : least;
    },
    step(request, next): ReturnType<HttpHandlerFn> {
      if (!isSentWith(request)) return next(request);
      const { deadline, limit } = request.cancellation;
      const least = leastStatedDeadline.get(request.call);
      const stated = least === undefined ? deadline : Math.max(deadline, Math.min(least, limit));
      // A value that is already there may be a copy of the inbound one, and so out of date. It can only shorten the time.
      const left = Math.min(stated - now(), parse(request.headers.get(name) ?? '') ?? Infinity);
      const values = copyValues(request.headers);
      values[name] = print(Math.max(1, Math.floor(left)));
      noteSpelling(values, name, written);
      sentDeadline.set(request.call, least === undefined);
      return next(request.withHeaderValues(values));
    },
  };
}
