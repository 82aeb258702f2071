import type { ProblemsOptions } from './problem-details.js';

/** Facts about an error that only the library reads, and that never appear when the error is printed. */
interface Annotations {
  /** The end of the error's message, without the client and the request that it starts with. */
  reason?: string;
  /** The status by which policies judge the failure: that of a proxy's refusal, or one from `request.fail()`. */
  policyStatus?: number | undefined;
  /** Whether the error came from `request.fail()` and has yet to be counted as an attempt. */
  uncounted?: boolean;
  /** Whether it is the failure of a detached call, which several callers may be waiting for. */
  detached?: boolean;
  /** On a signal's reason that `client.fetch` rejected with: the exception of the call that it cancelled. */
  cancelledCall?: Error;
  /** The `problems` option in force for the call. */
  problems?: ProblemsOptions | undefined;
  /** The trace id under which the client's logging handled the failure. Unset until it has. */
  loggedTraceId?: string;
}

// The map is on the global object, so that a filter from another copy of the package finds the same annotations.
const KEY = Symbol.for('nestjs-http-client-factory.annotations');
const notes = ((globalThis as { [KEY]?: WeakMap<object, Annotations> })[KEY] ??= new WeakMap<object, Annotations>());

/** Takes over `annotations`, so each error needs an object of its own. */
export function annotate(error: object, annotations: Annotations): void {
  const known = notes.get(error);
  if (known === undefined) notes.set(error, annotations);
  else Object.assign(known, annotations);
}

export function annotationsOf(error: unknown): Readonly<Annotations> {
  return notes.get(error as object) ?? {};
}
