import type { IncomingMessage } from 'node:http';
import { Catch } from '@nestjs/common';
import type { AbstractHttpAdapter, ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { addLastResortFilter } from '../nest-internals.js';
import type { RawResponse } from './disconnect.js';
import { inboundContextMiddleware } from './inbound-context.middleware.js';
import type { ProblemDetailsOptions } from './problem-details-options.js';
import { ProblemDetailsFilter } from './problem-details.filter.js';

@Catch()
class AllProblemsFilter extends ProblemDetailsFilter {}

interface Platform {
  use?: unknown;
  addHook?(
    name: 'onRequest',
    hook: (request: { raw: IncomingMessage }, reply: { raw: RawResponse }, done: () => void) => void,
  ): void;
}

// The middleware goes on the adapter, because no `forRoutes` wildcard covers every route on every version of Nest.
function installInboundContext(adapter: AbstractHttpAdapter): void {
  const middleware = inboundContextMiddleware();
  const platform = adapter.getInstance<Platform | undefined>();
  // Fastify with `skipMiddie` takes no middleware.
  if (platform?.addHook !== undefined && platform.use === undefined)
    platform.addHook('onRequest', (request, reply, done) => middleware(request.raw, reply.raw, done));
  else adapter.use(middleware);
}

/** Adds the inbound context and the filter to an app. Call it once, from a module's `configure()`. */
export function installInboundHandling(
  config: ApplicationConfig,
  adapterHost: HttpAdapterHost,
  problemDetails: ProblemDetailsOptions | undefined,
): ProblemDetailsFilter | undefined {
  const adapter = adapterHost.httpAdapter as AbstractHttpAdapter | null | undefined;
  if (adapter) installInboundContext(adapter);
  if (problemDetails === undefined) return undefined;
  const { all, map } = problemDetails;
  const filter = all === true ? new AllProblemsFilter({ map }) : new ProblemDetailsFilter({ map });
  addLastResortFilter(config, filter);
  return filter;
}
