import { callOf, CallSlot } from '../../call/call.js';
import type { ClientScope } from '../../call/client-scope.js';
import type { Feature, FeatureState } from '../../call/feature.js';
import { withLease } from '../../call/lease.js';
import { HttpTimeoutException } from '../../errors/failure-exceptions.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import type { HttpHandlerFn, HttpNext } from '../../message/http-handler.js';
import { HttpHeaders } from '../../message/http-headers.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';
import type { Target } from '../../message/url/url.js';
import { OptionPath } from '../../options/option-path.js';
import type { CircuitBreaker } from '../resilience/breaker/circuit-breaker.js';
import { resilienceFeature } from '../resilience/resilience.js';
import { type Balance, choose, type Endpoint, type Usable } from './balancer.js';
import { discoveryRule, type DiscoverySettings } from './discovery-options.js';
import { isOnEndpoint, locationOf, pathBelow } from './endpoint-location.js';
import { listedResolver } from './listed-services.js';
import type { Source } from './lookup.js';
import { describeFailure, Service, type ServiceContext } from './service.js';
import { parseServiceName, passThroughOrigin } from './service-name.js';
import { variableResolver } from './variable-resolver.js';

const MAX_NAMES = 1000;

/** The origins that a call's current hop has tried, oldest first. */
const triedOrigins = new CallSlot<readonly string[]>();
/** The target of the last redirect that a call got from an endpoint. */
const lastLocation = new CallSlot<Target | undefined>();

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
    }[];
  }[];
}

/** Chooses an endpoint for each attempt. */
export const discoveryFeature: Feature<'discovery', DiscoverySettings | undefined, ServiceDiscovery | undefined> = {
  option: 'discovery',
  rule: discoveryRule,
  create: (settings, scope) => settings && new ServiceDiscovery(settings, scope, scope.use(resilienceFeature).breaker),
};

export class ServiceDiscovery implements FeatureState {
  private readonly services = new Map<string, Service>();
  private readonly context: ServiceContext;
  private readonly balance: Balance;
  private readonly isClosed: Usable;

  constructor(
    settings: DiscoverySettings,
    scope: ClientScope,
    private readonly breaker: CircuitBreaker | undefined,
  ) {
    this.context = { sources: sourcesOf(settings, scope.name), refresh: settings.refresh, scope, busy: new Set() };
    this.balance = settings.balance;
    this.isClosed = ({ origin }) => breaker?.isOpen(origin) !== true;
  }

  readonly step: HttpHandlerFn = (request, next) => {
    // A redirect from an untrusted origin must not reach a service by a name that only this client can resolve.
    const service = request.foreign ? undefined : (this.services.get(request.origin) ?? this.add(request.origin));
    if (service === undefined) return next(passedThrough(request));
    const lookup = service.use();
    if (lookup === undefined) return this.send(service, request, next);
    return request.cancellation.race(lookup).then(() => this.send(service, request, next));
  };

  /** The breaker's refusal, if every endpoint that the request could go to would refuse it right now. */
  refusal(request: HttpRequest): Error | undefined {
    if (this.breaker === undefined) return undefined;
    const service = request.foreign ? undefined : this.services.get(request.origin);
    const endpoint = service?.tiers[0]?.[0];
    if (service === undefined || endpoint === undefined) return this.breaker.refusal(passedThrough(request));
    if (service.tiers.some((tier) => tier.some(this.isClosed))) return undefined;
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
      endpoints: tiers.flat().map(({ origin, prefix, priority, weight, inFlight }) => ({
        url: origin + prefix,
        priority,
        weight,
        inFlight,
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
    const endpoint = this.endpointFor(service.tiers, request);
    if (endpoint === undefined) return next(passedThrough(request));
    endpoint.inFlight++;
    return withLease(routed(request, endpoint), next, () => endpoint.inFlight--).then(
      (response) => {
        if (response.status >= 301 && response.status <= 308)
          lastLocation.set(request.call, locationOf(response, request.url));
        return response;
      },
      (error: unknown) => {
        if (isUnreachable(error)) service.refreshSoon();
        throw error;
      },
    );
  }

  private endpointFor(tiers: readonly Endpoint[][], request: HttpRequest): Endpoint | undefined {
    const { call, attempt } = request;
    if (tiers.length === 0) return undefined;
    const tried = attempt === 1 ? undefined : triedOrigins.get(call);
    const endpoint =
      (tried === undefined ? this.redirectedTo(tiers, request) : this.retryEndpoint(tiers, tried)) ??
      choose(tiers, this.balance, this.isClosed) ??
      // Every breaker is open. Choose an endpoint anyway, so that its breaker rejects the request with `CircuitOpen`.
      choose(tiers, this.balance, () => true);
    if (endpoint !== undefined)
      triedOrigins.set(call, tried === undefined ? [endpoint.origin] : [...tried, endpoint.origin]);
    return endpoint;
  }

  /** The endpoint that a redirect named. Another one, such as a leader's follower, would only redirect there again. */
  private redirectedTo(tiers: readonly Endpoint[][], { call, redirected }: HttpRequest): Endpoint | undefined {
    const target = redirected === true ? lastLocation.get(call) : undefined;
    return (
      target && choose(tiers, this.balance, (endpoint) => isOnEndpoint(target, endpoint) && this.isClosed(endpoint))
    );
  }

  /** An endpoint that the call has not tried, or else any but the last one tried. */
  private retryEndpoint(tiers: readonly Endpoint[][], tried: readonly string[]): Endpoint | undefined {
    const apartFrom = (origins: readonly string[]): Endpoint | undefined =>
      choose(tiers, this.balance, (endpoint) => !origins.includes(endpoint.origin) && this.isClosed(endpoint));
    return apartFrom(tried) ?? apartFrom(tried.slice(-1));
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
  return copy.derive({ headers: HttpHeaders.of({ ...values, host }) });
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

function isUnreachable(error: unknown): boolean {
  // A timeout of any phase counts: a removed address often drops packets, and the call's timeout may fire first.
  if (error instanceof HttpTimeoutException) return true;
  return error instanceof HttpRequestException && ['ConnectionError', 'NameResolutionError'].includes(error.code);
}
