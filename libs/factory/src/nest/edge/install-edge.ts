import { Catch } from '@nestjs/common';
import type { AbstractHttpAdapter, ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { inboundContextMiddleware } from './inbound-context.middleware.js';
import type { ProblemDetailsSettings } from './problem-details-options.js';
import { ProblemDetailsFilter } from './problem-details.filter.js';

export interface InstalledEdge {
  /** Writes pending log summaries and drops their timer. */
  close(): void;
}

@Catch()
class AllProblemsFilter extends ProblemDetailsFilter {}

/** Adds the inbound context and the filter to an app. Call it once, from a module's `configure()`. */
export function installEdge(
  config: ApplicationConfig,
  adapterHost: HttpAdapterHost,
  problemDetails: ProblemDetailsSettings | undefined,
): InstalledEdge {
  // Not through `forRoutes`: no wildcard covers every route on every version of Nest.
  (adapterHost.httpAdapter as AbstractHttpAdapter | null | undefined)?.use(inboundContextMiddleware());
  if (problemDetails === undefined) return { close: () => undefined };
  const { all, map } = problemDetails;
  const filter = all ? new AllProblemsFilter({ map }) : new ProblemDetailsFilter({ map });
  // Nest tries its filters from the end of this list, so the app's own all come first.
  config.getGlobalFilters().unshift(filter);
  return { close: () => filter.onApplicationShutdown() };
}
