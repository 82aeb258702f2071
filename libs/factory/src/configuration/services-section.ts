import { endpointsRule } from '../features/discovery/endpoint-rule.js';
import { isServiceName } from '../features/discovery/listed-services.js';
import { parseServiceName, variableSpelling } from '../features/discovery/service-name.js';
import { urlRule } from '../message/url/address-rules.js';
import { OptionPath } from '../options/option-path.js';
import { adaptWith } from '../options/option-rule.js';
import { orUndefined } from '../support/or-undefined.js';
import { indexedToArray, isRecord } from '../support/records.js';
import { isIndex } from './option-names.js';

/** Lists of endpoints by service and by endpoint name, as `discovery.services` takes them. */
export type Services = Readonly<Record<string, Readonly<Record<string, unknown>>>>;

const ALWAYS_ENDPOINTS = /^(?:https?|default)$/i;
const LIKE_AN_ENDPOINT = /^\s*(?:https?:\/\/[^?#@]*|(?:[\w.-]+|\[[\da-f:.]+\]):\d+\s*)$/i;
// A comma is legal in a host and in a path, so "https://a,https://b" would parse as one URL.
const JOINED_URLS = /[,;\s]https?:\/\//i;
const DESCRIPTION_KEY = /^(?:url|priority|weight|host)$/i;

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
  const lists: [string, unknown][] = addressesIn(unnamed).some(isLikeEndpoint)
    ? [['default', readList(unnamed, at)]]
    : [];
  for (const [key, list] of entries) {
    if (isIndex(key) || !(ALWAYS_ENDPOINTS.test(key) || holdsEndpoints(list))) continue;
    lists.push([key.toLowerCase(), readList(list, at.child(key))]);
  }
  return lists;
}

function isLikeEndpoint(address: string): boolean {
  return LIKE_AN_ENDPOINT.test(address);
}

/** Whether a key with a name of the app's choice is a list of endpoints. */
function holdsEndpoints(value: unknown): boolean {
  return addressesIn(value).some((address) => isLikeEndpoint(address) && !isJoined(address));
}

function isJoined(address: unknown): boolean {
  return typeof address === 'string' && JOINED_URLS.test(address.trim());
}

/** The text of one value or of a list's items, where an item may be a description such as `{ url, weight }`. */
function addressesIn(value: unknown): string[] {
  const list = indexedToArray(value);
  return (Array.isArray(list) ? list.map(addressOf) : [list]).filter((address) => typeof address === 'string');
}

function addressOf(item: unknown): unknown {
  if (!isRecord(item) || !Object.keys(item).every((key) => DESCRIPTION_KEY.test(key))) return item;
  return Object.entries(item).find(([key]) => key.toLowerCase() === 'url')?.[1];
}

function readList(list: unknown, at: OptionPath): unknown {
  const items = adaptWith(endpointsRule, list, at) as unknown[];
  const joined = items.findIndex((item) => isJoined(addressOf(item)));
  if (joined !== -1)
    throw at.child(joined).error('holds several URLs. Give each an item of its own: in variables, __0, __1 and so on.');
  return endpointsRule.read(items, at);
}

/**
 * Whether `Services` applies to a client with these layers: it has `discovery` on, or leaves it unset and its URLs name
 * a service. A client that calls arbitrary URLs must opt in, or such a URL could reach an internal service.
 */
export function usesServices(services: Services, layers: readonly unknown[]): boolean {
  const topmost = (key: string): unknown =>
    layers.filter(isRecord).findLast((layer) => layer[key] !== undefined)?.[key];
  const discovery = topmost('discovery');
  if (discovery !== undefined) return discovery !== false;
  const names = new Set(Object.keys(services).map(variableSpelling));
  return [topmost('baseUrl'), topmost('allowedOrigins')].flat().some((url) => {
    // The URL may be absent or invalid. An invalid one is reported with the client's other options.
    const service = orUndefined(() => parseServiceName(urlRule.read(url, new OptionPath(undefined)).origin));
    return service !== undefined && (service.schemes.length > 1 || names.has(variableSpelling(service.name)));
  });
}
