import { clientRule } from '../client/client-settings.js';
import { variableSpelling } from '../features/discovery/service-name.js';
import { OptionPath } from '../options/option-path.js';
import { adaptWith } from '../options/option-rule.js';
import { isRecord, isThenable } from '../support/records.js';
import { printable } from '../support/redaction.js';
import { CLIENTS, isPairs, sectionNamed, SERVICES } from './option-names.js';
import { readServices, usesServices } from './services-section.js';
import { isWrongKind, SettingsPath } from './settings-path.js';
import { MAX_DEPTH } from './settings-tree.js';

type Options = Readonly<Record<string, unknown>>;

/** What `forRoot({ configuration })` holds, in the form that code would give it. */
export interface ReadConfiguration {
  /** By lower-case name. `options` is one layer for `resolveSettings`. */
  readonly clients: ReadonlyMap<string, { readonly name: string; readonly options: Options }>;
  /** The layer that `Services` adds to a client, given its other layers, lowest first; it goes just below the client's own entry. */
  servicesLayer(layers: readonly unknown[]): Options | undefined;
  /** A copy in which an entry such as `MY_API`, the only spelling a shell allows, goes to the registered `my-api`. */
  forRegistered(names: readonly string[]): ReadConfiguration;
}

/** Groups that can be validated alone, whatever the lower layers hold. */
const SELF_CONTAINED = new Set(['headers', 'query', 'auth']);

/** Reads `configuration`, which may be `undefined`. Throws `HttpClientConfigurationError` with a mistake's path. */
export function readConfiguration(configuration: unknown): ReadConfiguration {
  if (configuration === undefined) return assemble(new Map(), () => undefined);
  // A promise or a ConfigService has neither section, so it would be mistaken for empty settings.
  if (!isRecord(configuration) || isThenable(configuration) || typeof configuration.get === 'function') {
    throw new OptionPath(undefined, 'configuration').error(
      `must be a plain object with "${CLIENTS}" or "${SERVICES}", such as loadHttpConfiguration() gives.`,
    );
  }
  const top = new SettingsPath(configuration);
  const known = Object.entries(configuration).filter(([key]) => sectionNamed(key) !== undefined);
  const sections = distinct(known, top);
  const section = (name: string): [entries: [string, unknown][], at: SettingsPath] => {
    const [key, value] = sections.find(([written]) => sectionNamed(written) === name) ?? [name, {}];
    if (!isRecord(value)) throw top.child(key).expected('an object with names as its keys', value);
    return [distinct(Object.entries(withoutNulls(value, [key]) as Options), top.child(key)), top.child(key)];
  };
  const [entries, at] = section(CLIENTS);
  const services = readServices(...section(SERVICES));
  const clients = new Map(
    entries.map(([name, options]) => [keyOf(name), { name: name.trim(), options: readClient(name, options, at) }]),
  );
  return assemble(clients, (layers) => (usesServices(services, layers) ? { discovery: { services } } : undefined));
}

function assemble(
  clients: ReadConfiguration['clients'],
  servicesLayer: ReadConfiguration['servicesLayer'],
): ReadConfiguration {
  function forRegistered(names: readonly string[]): ReadConfiguration {
    const registered = new Map(names.map((name) => [name.toLowerCase(), name]));
    const renamed = [...clients].map(([key, entry]) => {
      const [name, ...others] = [...registered.values()].filter((known) => variableSpelling(known) === key);
      if (name === undefined || registered.has(key)) return [key, entry] as const;
      if (others.length === 0 && !clients.has(name.toLowerCase()))
        return [name.toLowerCase(), { ...entry, name }] as const;
      throw new SettingsPath(undefined, name, [CLIENTS, entry.name]).error(
        `is a second spelling of a client's name. Write it as it is registered, such as "${printable(name)}".`,
      );
    });
    return assemble(new Map(renamed), servicesLayer);
  }
  return { clients, servicesLayer, forRegistered };
}

/** As in a registration, spaces around a name do not count. */
function keyOf(name: string): string {
  return name.trim().toLowerCase();
}

/** The entries that have a value. Two keys that differ only in letter case are a mistake. */
function distinct(entries: [string, unknown][], at: OptionPath): [string, unknown][] {
  const present = entries.filter(([, value]) => value !== undefined && value !== null);
  const seen = new Map<string, string>();
  for (const [key] of present) {
    const first = seen.get(keyOf(key));
    if (first !== undefined)
      throw at.child(key).error(`sets "${printable(first)}" a second time. Keep one of the two.`);
    seen.set(keyOf(key), key);
  }
  return present;
}

/** In settings, `null` means "not set". Only for a header or a query key does it mean "remove", as it does in code. */
function withoutNulls(value: unknown, path: readonly string[]): unknown {
  if (path.length > MAX_DEPTH) return value;
  if (Array.isArray(value))
    return value.filter((item) => item !== null).map((item, index) => withoutNulls(item, [...path, String(index)]));
  if (!isPlain(value) || isPairs(path)) return value;
  const entries = Object.entries(value).filter(([, item]) => item !== null);
  return Object.fromEntries(entries.map(([key, item]) => [key, withoutNulls(item, [...path, key])]));
}

/** Whether a value is plain data. An instance or an object with methods, such as a handler, must not be copied. */
function isPlain(value: unknown): value is Record<string, unknown> {
  if (!isRecord(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype !== null && Object.getPrototypeOf(prototype) !== null) return false;
  return !Object.values(value).some((item) => typeof item === 'function');
}

function readClient(name: string, written: unknown, section: SettingsPath): Options {
  const at = section.ofClient(name);
  if (name.trim() === '') throw section.error('has a client with an empty name.');
  if (name.trim() === '*')
    throw at.error("is not a client's name. Options for every client go in forRoot({ defaults }).");
  if (!isRecord(written)) throw at.expected("an object with the client's options", written);
  const options = adaptWith(clientRule, written, at) as Options;
  for (const [key, value] of Object.entries(options)) {
    try {
      clientRule.read({ [key]: value }, at);
    } catch (error) {
      // Code may supply the rest of a group, so missing keys are checked only after all layers are merged.
      const partial = (isRecord(value) || value === true) && !SELF_CONTAINED.has(key);
      if (!partial || isWrongKind(error)) throw error;
    }
  }
  return options;
}
