import type { ProblemsOptions } from './problems-options.js';

/** Facts about an error that the library's own code needs, and that no printer shows. */
interface Annotations {
  /** The end of the error's message, without the client and the request that it starts with. */
  reason?: string;
  /** The status by which policies judge the failure: that of a proxy's refusal, or one from `request.fail()`. */
  judgedStatus?: number | undefined;
  /** Whether it came from `request.fail()` and has yet to be counted as an attempt. */
  uncounted?: boolean;
  /** For the failure of a detached call, an object that stands for its client. */
  detachedIn?: object | undefined;
  /** The `problems` option in force for the call. */
  problems?: ProblemsOptions | undefined;
  /** Set once the client's logging has dealt with the failure: the trace id that it went under. */
  loggedAs?: string;
}

// On the global object, so that a filter from another copy of the package finds the same notes.
const KEY = Symbol.for('nestjs-http-client-factory.annotations');
const notes = ((globalThis as { [KEY]?: WeakMap<object, Annotations> })[KEY] ??= new WeakMap<object, Annotations>());

export function annotate(error: object, annotations: Annotations): void {
  notes.set(error, { ...notes.get(error), ...annotations });
}

export function annotationsOf(error: unknown): Annotations {
  return notes.get(error as object) ?? {};
}
