import { callOf } from '../../call/call.js';
import type { ClientScope } from '../../call/client-scope.js';
import { onOutcome } from '../../call/continuation.js';
import type { Feature, FeatureState } from '../../call/feature.js';
import { withLease } from '../../call/lease.js';
import { HttpTimeoutException } from '../../errors/failure-exceptions.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import type { HttpHandlerFn, HttpNext } from '../../message/http-handler.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';
import type { Target } from '../../message/url/url.js';
import { OptionPath } from '../../options/option-path.js';
import { now } from '../../support/clock.js';
import type { CircuitBreaker } from '../resilience/breaker/circuit-breaker.js';
import { isBudgetStatus, isBudgetTimeout, isHasty } from '../resilience/haste/haste.js';
import { failed, isTransientStatus, isUpstreamTimeout } from '../resilience/outcome.js';
import { type Policies, resilienceFeature } from '../resilience/resilience.js';
import { verdictOn } from '../resilience/verdict.js';
import { discoveryRule, type DiscoverySettings } from './discovery-options.js';
import { type Endpoint, patientInFlight } from './endpoint.js';
import { EndpointChoice } from './endpoint-choice.js';
import type { EndpointOutcome } from './endpoint-health.js';
import { isOnEndpoint, pathBelow } from './endpoint-location.js';
import { listedResolver } from './listed-services.js';
import type { Source } from './lookup.js';
import { onOutlierAnswer, onOutlierProbe } from './outliers.js';
import { describeFailure, Service, type ServiceContext } from './service.js';
import { parseServiceName, passThroughOrigin } from './service-name.js';
import { variableResolver } from './variable-resolver.js';

const MAX_NAMES = 1000;

/** The services that a client has resolved. Names that went to ordinary DNS are not listed. */
export interface DiscoveryStats {
  readonly services: readonly {
    /** As calls name it, such as `https+http://catalog`. */
    readonly origin: string;
    /** Whether the last lookup failed, so that these endpoints are from an earlier one. */
    readonly stale: boolean;
    readonly endpoints: readonly {
      readonly url: string;
      readonly priority: number;
      readonly weight: number;
      readonly inFlight: number;
      /** True while the endpoint is set aside, because it hangs or is far slower than the others. Otherwise left out. */
      readonly outlier?: boolean;
    }[];
  }[];
}

/** Chooses an endpoint for each attempt. */
export const discoveryFeature: Feature<'discovery', DiscoverySettings | undefined, ServiceDiscovery | undefined> = {
  option: 'discovery',
  rule: discoveryRule,
  create: (settings, scope) => settings && new ServiceDiscovery(settings, scope, scope.use(resilienceFeature)),
};

export class ServiceDiscovery implements FeatureState {
  private readonly services = new Map<string, Service>();
  private readonly context: ServiceContext;
  private readonly breaker: CircuitBreaker | undefined;
  private readonly choice: EndpointChoice;

  constructor(settings: DiscoverySettings, scope: ClientScope, policies: Policies) {
    this.context = { sources: sourcesOf(settings, scope.name), refresh: settings.refresh, scope, busy: new Set() };
    this.breaker = policies.breaker;
    this.choice = new EndpointChoice(settings.balance, policies);
  }

  readonly step: HttpHandlerFn = (request, next) => {
    // A redirect from an untrusted origin must not reach a service by a name that only this client can resolve.
    const service = request.foreign ? undefined : (this.services.get(request.origin) ?? this.add(request.origin));
    if (service === undefined) return next(passedThrough(request));
    const lookup = service.use();
    if (lookup === undefined) return this.send(service, request, next);
    return request.cancellation.race(lookup, 'discovery').then(() => this.send(service, request, next));
  };

  /** The breaker's refusal, if every endpoint that the request could go to would refuse it right now. */
  refusal(request: HttpRequest): Error | undefined {
    if (this.breaker === undefined) return undefined;
    const service = request.foreign ? undefined : this.services.get(request.origin);
    const endpoint = service?.tiers[0]?.[0];
    if (service === undefined || endpoint === undefined) return this.breaker.refusal(passedThrough(request));
    for (const tier of service.tiers)
      for (const { origin } of tier) if (!this.breaker.refuses(request, origin)) return undefined;
    // A refused request must still drive the refresh, which may find new endpoints.
    return service.use() === undefined ? this.breaker.refusal(routed(request, endpoint)) : undefined;
  }

  /** Maps a redirect that points at one of the endpoints of the service `from` back to the service's logical URL. */
  logicalTarget(target: Target, from: string): Target {
    if (target.origin === from) return target;
    const endpoint = this.services.get(from)?.answer?.endpoints.find((candidate) => isOnEndpoint(target, candidate));
    if (endpoint === undefined) return target;
    return { ...target, origin: from, path: pathBelow(endpoint.prefix, target) };
  }

  stats(): { discovery: DiscoveryStats } {
    const resolved = [...this.services.values()].filter(({ tiers }) => tiers.length > 0);
    const services = resolved.map(({ origin, failure, tiers }) => ({
      origin,
      stale: failure !== undefined,
      endpoints: tiers.flat().map(({ origin, prefix, priority, weight, inFlight, setAside }) => ({
        url: origin + prefix,
        priority,
        weight,
        inFlight,
        ...(setAside && { outlier: true }),
      })),
    }));
    return { discovery: { services } };
  }

  releaseIdle(): void {
    for (const service of this.context.busy) service.stop();
  }

  private add(origin: string): Service | undefined {
    const name = parseServiceName(origin);
    if (name === undefined) return undefined;
    if (this.services.size >= MAX_NAMES) this.evict();
    const service = new Service(origin, name, this.context);
    this.services.set(origin, service);
    return service;
  }

  /** Evicts names with no endpoints first, so that many unknown names cannot push out a last good list. */
  private evict(): void {
    const victim = [...this.services.values()].reduce((one, other) => {
      const difference = Math.sign(one.tiers.length) - Math.sign(other.tiers.length) || one.usedAt - other.usedAt;
      return difference <= 0 ? one : other;
    });
    this.services.delete(victim.origin);
  }

  private send(service: Service, request: HttpRequest, next: HttpNext): Promise<HttpResponse> {
    if (service.answer === undefined) return Promise.reject(unresolved(request, service.failure?.cause));
    if (service.answer.absent !== undefined) return Promise.reject(unresolved(request, service.answer.absent));
    const time = now();
    if (this.breaker !== undefined) service.outliers.sweep(service.tiers, time);
    const endpoint = this.choice.endpointFor(service.tiers, request, time);
    if (endpoint === undefined) return next(passedThrough(request));
    const hasty = isHasty(request);
    enter(endpoint, hasty, time);
    const sending = withLease(routed(request, endpoint), next, () => leave(endpoint, hasty));
    return onOutcome(
      sending,
      (response): undefined => {
        if (hasty && isBudgetStatus(request, response.status)) return;
        record(service, endpoint, isTransientStatus(response.status) ? 'failure' : 'answer', time);
        this.choice.noteRedirect(request, response);
      },
      (error): undefined => {
        if (hasty && isBudgetTimeout(request, error, hasty)) return;
        record(service, endpoint, outcomeOf(request, error), time);
        if (isUnreachable(error)) service.refreshSoon();
      },
    );
  }
}

function sourcesOf({ services, resolvers }: DiscoverySettings, client: string): Source[] {
  const at = new OptionPath(client, 'discovery');
  return [
    { resolve: listedResolver(services), at: at.child('services') },
    { resolve: variableResolver(client), at: new OptionPath(client, 'services__*') },
    ...resolvers.map((resolver, index): Source => ({
      resolve: (query) => (typeof resolver === 'function' ? resolver(query) : resolver.resolve(query)),
      at: new OptionPath(client, `${at.child('resolvers').child(index).path}()`),
    })),
  ];
}

function routed(request: HttpRequest, { origin, prefix, host }: Endpoint): HttpRequest {
  const copy = request.routeTo(origin, prefix + request.path);
  const { values } = request.headers;
  if (host === undefined || values.host !== undefined) return copy;
  return copy.withHeaderValues({ ...values, host });
}

function passedThrough(request: HttpRequest): HttpRequest {
  return request.origin.includes('+') ? request.routeTo(passThroughOrigin(request.origin), request.path) : request;
}

function unresolved(request: HttpRequest, cause: unknown): HttpRequestException {
  const call = callOf(request);
  call.attempts.begin();
  const reason = `the service's endpoints could not be found: ${describeFailure(cause)}`;
  return call.fail(HttpRequestException, reason, { code: 'NameResolutionError', cause });
}

function enter(endpoint: Endpoint, hasty: boolean, time: number): void {
  if (hasty) endpoint.health.hastyInFlight++;
  else {
    if (patientInFlight(endpoint) === 0) endpoint.health.silentSince = time;
    if (endpoint.setAside !== undefined) onOutlierProbe(endpoint.setAside, time);
  }
  endpoint.inFlight++;
}

function leave(endpoint: Endpoint, hasty: boolean): void {
  endpoint.inFlight--;
  if (hasty) endpoint.health.hastyInFlight--;
}

function record(service: Service, endpoint: Endpoint, outcome: EndpointOutcome, startedAt: number): void {
  const time = now();
  endpoint.health.record(outcome, time - startedAt, time);
  if (outcome === 'answer' && endpoint.setAside !== undefined)
    onOutlierAnswer(endpoint, time - startedAt, service.tiers);
}

function outcomeOf(request: HttpRequest, error: unknown): EndpointOutcome {
  if (error instanceof HttpTimeoutException) return isUpstreamTimeout(request, error) ? 'timeout' : 'abandoned';
  return verdictOn(failed(request, error)) === 'failure' ? 'failure' : 'abandoned';
}

function isUnreachable(error: unknown): boolean {
  // A timeout of any phase counts: a removed address often drops packets, and the call's timeout may fire first.
  if (error instanceof HttpTimeoutException) return true;
  return error instanceof HttpRequestException && ['ConnectionError', 'NameResolutionError'].includes(error.code);
}
