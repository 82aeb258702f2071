import type { HttpRequestException } from '../errors/http-request-exception.js';
import type { ProblemDetails } from '../errors/problem-details.js';
import { optional, type Rule } from '../options/option-rule.js';
import { group, listOf } from '../options/shape-rules.js';
import { callback, count } from '../options/value-rules.js';

/** How the filter answers for a client's failures. */
export interface ProblemsOptions {
  /** Upstream statuses, from 400 to 599, to pass on with their `type`, `title`, `detail` and `errors`. Default: none. */
  forward?: readonly number[] | undefined;
  /** Gives the problem to answer with in place of the standard one, or `undefined` to keep that. */
  map?: ((problem: ProblemDetails, error: HttpRequestException) => ProblemDetails | undefined) | undefined;
}

// A call's `problems` is merged over the client's settings and read again, so settings must be valid options.
export type ProblemsSettings = ProblemsOptions;

export const problemsRule: Rule<ProblemsSettings> = group({
  forward: optional(listOf(count(400, 599))),
  map: optional(callback<NonNullable<ProblemsOptions['map']>>()),
});
