import type { ArgumentsHost } from '@nestjs/common';
import type { ProblemDetails } from '../../errors/problem-details.js';
import { optional, type Rule, withDefault } from '../../options/option-rule.js';
import { group, switchable } from '../../options/shape-rules.js';
import { callback, flag } from '../../options/value-rules.js';

/** How the filter that the module installs answers. */
export interface ProblemDetailsOptions {
  /** Answers for the app's other exceptions too, validation errors included. Default: false. */
  all?: boolean | undefined;
  /** Runs after any other mapping. Returns the problem to answer with, or `undefined` to keep the one it is given. */
  map?: ((problem: ProblemDetails, error: unknown, host: ArgumentsHost) => ProblemDetails | undefined) | undefined;
}

export const problemDetailsRule: Rule<ProblemDetailsOptions | undefined> = switchable(
  group({
    all: withDefault(flag, false),
    map: optional(callback<NonNullable<ProblemDetailsOptions['map']>>()),
  }),
  true,
);
