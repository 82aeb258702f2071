import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { type ArgumentsHost, Catch, type ExceptionFilter, type OnApplicationShutdown, Optional } from '@nestjs/common';
import { correlationIdIn, traceIdIn } from '../../call/trace-ids.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import { HttpHeaders } from '../../message/http-headers.js';
import { OptionPath } from '../../options/option-path.js';
import { appProblem } from './app-problem.js';
import { retryAfterOf } from './call-problem.js';
import { hasDisconnected, isDisconnect, rawOf } from './disconnect.js';
import { FetchFailure, unwrapFetchFailure } from './fetch-failure.js';
import { reportGatewayError } from './gateway-error.js';
import { type ProblemDetailsOptions, problemDetailsRule } from './problem-details-options.js';
import { ProblemLog } from './problem-log.js';
import { type PlatformResponse, sendProblem } from './send-problem.js';
import { standardProblem, toUriReference } from './standard-problem.js';
import { applyMap, knownTraceId, loggedTraceId, mapByClient, unmappedProblem } from './to-problem-details.js';

type PlatformRequest = Pick<IncomingMessage, 'method' | 'url' | 'headers'> & { readonly originalUrl?: string };

/**
 * Answers a failed call that nobody caught with `application/problem+json`. The module installs one; bind your own to
 * put it ahead of a filter that catches everything. A subclass with `@Catch()` answers for every exception.
 */
@Catch(HttpRequestException, FetchFailure)
export class ProblemDetailsFilter implements ExceptionFilter, OnApplicationShutdown {
  private readonly log = new ProblemLog();
  private readonly map: ProblemDetailsOptions['map'];

  constructor(@Optional() options?: Pick<ProblemDetailsOptions, 'map'>) {
    const at = new OptionPath(undefined, 'problemDetails');
    const settings = problemDetailsRule.read(options, at);
    if (settings?.all === true)
      throw at.child('all').error('is for forRoot(). For a filter that you bind, extend it and add @Catch().');
    this.map = settings?.map;
  }

  catch(thrown: unknown, host: ArgumentsHost): void {
    const error = unwrapFetchFailure(thrown);
    if (host.getType() === 'ws') reportGatewayError(error, host, this.log, knownTraceId(error) ?? randomUUID());
    // In GraphQL and microservices, a filter that returns nothing leaves the error to the default handling.
    if (host.getType() !== 'http') return;
    const request = host.switchToHttp().getRequest<PlatformRequest>();
    const response = host.switchToHttp().getResponse<PlatformResponse>();
    const instance = pathOf(request);
    const traceId = knownTraceId(error) ?? traceIdOf(request);
    const route = `${request.method ?? ''} ${instance}`;
    let problem = unmappedProblem(error, { instance, traceId }, hasDisconnected(rawOf(response)));
    let json: string;
    try {
      const { map } = this;
      let mapped = mapByClient(problem, error);
      if (map !== undefined) mapped = applyMap(mapped, (copy) => map(copy, error, host));
      json = JSON.stringify(mapped, (_key, value: unknown) => (typeof value === 'bigint' ? String(value) : value));
      problem = mapped;
    } catch (mistake) {
      // The failed `map` may have been meant to remove sensitive fields, so only a minimal problem is sent.
      const code = error instanceof HttpRequestException ? error.code : undefined;
      json = JSON.stringify({ ...standardProblem(problem.status), code, instance, traceId });
      this.log.write(`${route}: its problem could not be mapped or written`, mistake, traceId);
    }
    const outcome = rawOf(response).headersSent ? 'failed after its headers' : `answered ${problem.status}`;
    sendProblem(response, problem.status, json, [429, 503].includes(problem.status) ? retryAfterOf(error) : undefined);
    if (loggedTraceId(error) !== traceId && appProblem(error) === undefined && !isDisconnect(thrown))
      this.log.write(`${route} ${outcome}`, error, traceId);
  }

  /** Writes the summary of repeats that were left out of the log. */
  onApplicationShutdown(): void {
    this.log.flush();
  }
}

// The query is left out, because it may hold a token.
function pathOf({ originalUrl, url }: PlatformRequest): string {
  const path = (originalUrl ?? url ?? '/').replace(/^[a-z]+:\/\/[^/?#]*|[?#].*/gis, '');
  // Two slashes at the start would make the first segment a host.
  return toUriReference(path.startsWith('//') ? `/.${path}` : path) || '/';
}

function traceIdOf(request: PlatformRequest): string {
  const headers = HttpHeaders.of(request.headers);
  return traceIdIn(headers) ?? correlationIdIn(headers) ?? randomUUID();
}
