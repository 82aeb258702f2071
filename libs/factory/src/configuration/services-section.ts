import { endpointsRule } from '../discovery/endpoint-rule.js';
import { isServiceName } from '../discovery/listed-services.js';
import { parseServiceName, variableSpelling } from '../discovery/service-name.js';
import { urlRule } from '../message/address-rules.js';
import { OptionPath } from '../support/option-path.js';
import { adaptWith, isRecord } from '../support/option-rule.js';
import { isIndex } from './option-names.js';

/** Lists of endpoints by service and by endpoint name, as `discovery.services` takes them. */
export type Services = Readonly<Record<string, Readonly<Record<string, unknown>>>>;

const ALWAYS_ENDPOINTS = /^(?:https?|default)$/i;
const LIKE_AN_ENDPOINT = /^\s*(?:https?:\/\/[^?#@]*|(?:[\w.-]+|\[[\da-f:.]+\]):\d+\s*)$/i;

/**
 * The HTTP endpoints in the `Services` section. The section is shared: Aspire lists databases there, and an app may keep
 * settings of its own under that name. So outside `http`, `https` and `default`, only what looks like an endpoint is read.
 */
export function readServices(section: readonly [string, unknown][], at: OptionPath): Services {
  const services = section.flatMap(([name, service]) => {
    const lists = isServiceName(name) ? listsOf(service, at.child(name)) : [];
    return lists.length === 0 ? [] : [[name, Object.fromEntries(lists)] as const];
  });
  return Object.fromEntries(services);
}

function listsOf(service: unknown, at: OptionPath): [string, unknown][] {
  const entries = isRecord(service) ? Object.entries(service) : [];
  const unnamed = isRecord(service) ? entries.filter(([key]) => isIndex(key)).map(([, value]) => value) : service;
  const lists: [string, unknown][] = holdsEndpoints(unnamed) ? [['default', readList(unnamed, at)]] : [];
  for (const [key, list] of entries) {
    if (isIndex(key) || !(ALWAYS_ENDPOINTS.test(key) || holdsEndpoints(list))) continue;
    lists.push([key.toLowerCase(), readList(list, at.child(key))]);
  }
  return lists;
}

function holdsEndpoints(value: unknown): boolean {
  const items = isRecord(value) && Object.keys(value).every(isIndex) ? Object.values(value) : [value].flat();
  return items.some((item) => typeof item === 'string' && LIKE_AN_ENDPOINT.test(item));
}

function readList(list: unknown, at: OptionPath): unknown {
  return endpointsRule.read(adaptWith(endpointsRule, list, at), at);
}

/**
 * Whether `Services` applies to a client with these layers: it has `discovery` on, or leaves it unset and is bound to
 * a service. A client that calls any URL it is given does not get to know the services unasked.
 */
export function usesServices(services: Services, layers: readonly unknown[]): boolean {
  const topmost = (key: string): unknown =>
    layers.filter(isRecord).findLast((layer) => layer[key] !== undefined)?.[key];
  const discovery = topmost('discovery');
  if (discovery !== undefined) return discovery !== false;
  const names = new Set(Object.keys(services).map(variableSpelling));
  return [topmost('baseUrl'), topmost('allowedOrigins')].flat().some((url) => {
    const service = serviceAt(url);
    return service !== undefined && (service.schemes.length > 1 || names.has(variableSpelling(service.name)));
  });
}

function serviceAt(url: unknown): ReturnType<typeof parseServiceName> {
  try {
    return parseServiceName(urlRule.read(url, new OptionPath(undefined)).origin);
  } catch {
    // Absent, or a mistake that is reported with the client's other options.
    return undefined;
  }
}
