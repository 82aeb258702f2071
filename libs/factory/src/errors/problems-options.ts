import type { HttpRequestException } from './http-request-exception.js';
import type { ProblemDetails } from './problem-details.js';

/** How the exception filter responds to a client's failures. */
export interface ProblemsOptions {
  /** Upstream statuses, from 400 to 599, to pass on with their `type`, `title`, `detail` and `errors`. Default: none. */
  forward?: readonly number[] | undefined;
  /** Gives the problem to answer with in place of the standard one, or `undefined` to keep that. */
  map?: ((problem: ProblemDetails, error: HttpRequestException) => ProblemDetails | undefined) | undefined;
}
