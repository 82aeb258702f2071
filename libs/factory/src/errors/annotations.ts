import type { ProblemsSettings } from '../client/problems-options.js';

/** What the client tells the filter about a failure, out of sight of printers. */
export interface Annotations {
  /** The `problems` option in force for the call. */
  problems?: ProblemsSettings | undefined;
  /** Set once the client's logging has dealt with the failure: the trace id that it went under. */
  loggedAs?: string;
}

// On the global object, so that a filter from another copy of the package finds the same notes.
const KEY = Symbol.for('nestjs-http-client-factory.annotations');
const notes = ((globalThis as { [KEY]?: WeakMap<object, Annotations> })[KEY] ??= new WeakMap<object, Annotations>());

export function annotate(error: object, annotations: Annotations): void {
  notes.set(error, { ...notes.get(error), ...annotations });
}

export function annotationsOf(error: object): Annotations {
  return notes.get(error) ?? {};
}
