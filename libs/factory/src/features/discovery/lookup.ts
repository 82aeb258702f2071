import { isAbsoluteUrl, parseTarget } from '../../message/url/url.js';
import type { OptionPath } from '../../options/option-path.js';
import { Cancellation } from '../../support/cancellation.js';
import { startTimer } from '../../support/clock.js';
import { formatDuration } from '../../support/duration.js';
import { watchSignal } from '../../support/signal-watch.js';
import type { Endpoint } from './endpoint.js';
import { EndpointHealth } from './endpoint-health.js';
import { type EndpointSettings, endpointsRule } from './endpoint-rule.js';
import { ServiceAbsent } from './service-absent.js';
import type { ServiceName } from './service-name.js';
import type { ServiceResolverFn } from './service-resolver.js';

const MAX_ENDPOINTS = 1000;
const TIMEOUT = 10_000;

export class LookupTimeout extends Error {
  override readonly name = 'TimeoutError';
}

/** A resolver, and its option path for error messages. */
export interface Source {
  readonly resolve: ServiceResolverFn;
  readonly at: OptionPath;
}

/** The result of a lookup. If no resolver knows the name, there is no `source` and there are no endpoints. */
export interface Answer {
  readonly source: Source | undefined;
  readonly endpoints: readonly Endpoint[];
  /** Set if the source says that the service is not offered. Calls then fail, and do not go to ordinary DNS. */
  readonly absent?: ServiceAbsent | undefined;
}

/**
 * Queries the sources in order until one has endpoints. A source that fails is skipped, except `lastSource`: its last
 * good list is preferred to a later source's answer. A name is unknown only if no source failed.
 */
export async function lookUp(
  service: ServiceName,
  sources: readonly Source[],
  lastSource: Source | undefined,
  signal: AbortSignal,
): Promise<Answer> {
  const failures: unknown[] = [];
  for (const source of sources) {
    signal.throwIfAborted();
    try {
      const found = endpointsRule.read((await querySource(source, service, signal)) ?? [], source.at);
      if (found.length > 0) return { source, endpoints: endpointsOf(service, found, source.at) };
    } catch (error) {
      if (error instanceof ServiceAbsent) return { source, endpoints: [], absent: error };
      if (source === lastSource) throw error;
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
  return { source: undefined, endpoints: [] };
}

/** Each source has its own timeout, so that a source that hangs does not block the later ones. */
async function querySource(source: Source, service: ServiceName, stop: AbortSignal): Promise<unknown> {
  const controller = new AbortController();
  const cancellation = new Cancellation();
  cancellation.subscribe({ onCancel: () => controller.abort() });
  const expire = (): void => cancellation.cancel(new LookupTimeout(`no answer within ${formatDuration(TIMEOUT)}`));
  const timer = startTimer(expire, TIMEOUT)?.unref();
  const unwatch = watchSignal(stop, () => cancellation.cancel(stop.reason as Error));
  try {
    return await cancellation.race(Promise.resolve(source.resolve({ ...service, signal: controller.signal })));
  } finally {
    clearTimeout(timer);
    unwatch();
  }
}

/** The endpoints of the preferred scheme. An `http` URL may use https endpoints; an `https` URL never uses http. */
function endpointsOf({ schemes }: ServiceName, found: readonly EndpointSettings[], at: OptionPath): Endpoint[] {
  const all = found.map(({ url, host, priority, weight }): Endpoint => {
    const { origin, path } = parseTarget(isAbsoluteUrl(url) ? url : `${schemes[0]}://${url}`);
    const state = { inFlight: 0, credit: 0, health: new EndpointHealth(), setAside: undefined };
    return { origin, prefix: path.replace(/\/$/, ''), host, priority, weight, ...state };
  });
  for (const scheme of [...schemes, 'https']) {
    const matching = all.filter(({ origin }) => origin.startsWith(`${scheme}:`));
    if (matching.length > 0)
      return matching.sort((one, other) => one.priority - other.priority).slice(0, MAX_ENDPOINTS);
  }
  throw at.error('has only http endpoints for an https URL. Add an https endpoint, or call it as https+http://.');
}
