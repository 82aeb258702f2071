import type { ReadConfiguration } from '../../configuration/http-configuration.js';
import { HttpClientConfigurationError } from '../../errors/configuration-error.js';
import { OptionPath } from '../../options/option-path.js';
import { optional } from '../../options/option-rule.js';
import { flag } from '../../options/value-rules.js';
import type { HttpClientReference } from '../module-options.js';
import { nameOf } from '../nest-internals.js';
import { clientError, clientKey, DEFAULT_CLIENT, EVERY_CLIENT } from './client-name.js';
import type { RawOptions } from './declaration.js';
import { describeEntry, type Entry, isKind } from './entry.js';
import { distinctConfigures, soleDefinition, type Sources } from './layering.js';
import { rootRule, type RootSettings } from './root-settings.js';

/** One app's accepted entries, looked up by the client that they apply to. */
export class EntryTable {
  /** The built-in values until the options of `forRoot` arrive. */
  settings: RootSettings = rootRule.read({}, new OptionPath(undefined));
  private root: Entry | undefined = undefined;
  private registrations: (Entry<'register'> & { name: string })[] = [];
  private configures: Entry<'configure'>[] = [];
  private readonly byKey = new Map<string, Entry<'register'>[]>();
  /** Computed from the registrations and the settings, and dropped when either changes. `names` is by `clientKey`. */
  private derived: { configuration: ReadConfiguration; names: ReadonlyMap<string, string> } | undefined = undefined;

  get all(): Entry[] {
    return [this.root, ...this.registrations, ...this.configures].filter((entry) => entry !== undefined);
  }

  /** `configuration`, with each client's settings under the name that the client is registered by. */
  get configuration(): ReadConfiguration {
    return this.derive().configuration;
  }

  /** Whether `configuration` may still define more clients. */
  get awaitsRoot(): boolean {
    return this.root !== undefined && this.root.options === undefined;
  }

  /** The names of the clients that registrations and `configuration` define, as they were first written. */
  get names(): string[] {
    return [...this.derive().names.values()];
  }

  /** The `configure` calls that name one client. */
  get targeted(): Entry<'configure'>[] {
    return this.configures.filter(({ declaration }) => declaration.target !== EVERY_CLIENT);
  }

  add(entry: Entry): void {
    if (isKind(entry, 'register')) this.addRegistration(entry);
    else if (isKind(entry, 'configure')) this.configures.push(entry);
    else if (this.root === undefined) this.root = entry;
    else {
      throw new HttpClientConfigurationError(
        `HttpClientFactoryModule: forRoot may be imported once, but there are ${describeEntry(this.root)} and ` +
          `${describeEntry(entry)}. Keep the one in the root module, and use configure('*') elsewhere.`,
      );
    }
  }

  /** Removes a refused entry, so that a lazy module's mistake does not affect the rest of the app. */
  remove(entry: Entry): void {
    const isOther = (other: Entry): boolean => other !== entry;
    this.derived = undefined;
    this.registrations = this.registrations.filter(isOther);
    this.configures = this.configures.filter(isOther);
    if (entry.name !== undefined) this.byKey.set(clientKey(entry.name), this.named(entry.name).filter(isOther));
    if (this.root !== entry) return;
    this.root = undefined;
    this.settings = rootRule.read({}, new OptionPath(undefined));
  }

  setOptions(entry: Entry, options: RawOptions): void {
    if (entry === this.root) {
      this.settings = rootRule.read(options, new OptionPath(undefined));
      this.derived = undefined;
      entry.options = this.settings.defaults ?? {};
      return;
    }
    const { inheritDefaults, ...rest } = options;
    entry.inheritDefaults = optional(flag).read(inheritDefaults, new OptionPath(entry.name, 'inheritDefaults'));
    entry.options = rest;
  }

  /** The clients that a name or a class stands for. One class may be registered under several names. */
  resolve(reference: HttpClientReference): string[] {
    if (typeof reference === 'string') {
      const key = clientKey(reference);
      const name = this.derive().names.get(key) ?? (key === DEFAULT_CLIENT ? key : undefined);
      return name === undefined ? [] : [name];
    }
    const keys = this.registrations
      .filter(({ declaration }) => declaration.type === reference || declaration.provide === reference)
      .map(({ name }) => clientKey(name));
    return this.names.filter((name) => keys.includes(clientKey(name)));
  }

  /** Every entry that may apply to a client. With no name, those that apply to all clients. */
  applyingTo(name: string | undefined): Entry[] {
    const { registrations, forClient, forAll } = this.select(name);
    return [this.root, ...registrations, ...forClient, ...forAll].filter((entry) => entry !== undefined);
  }

  /** The entries that a client is built from, among those whose options have arrived. Throws if they conflict. */
  sourcesOf(name: string | undefined, shownAs: string, inheritDefaults?: boolean): Sources {
    const { registrations, forClient, forAll } = this.select(name);
    const complete = ({ options }: Entry): boolean => options !== undefined;
    const definition = soleDefinition(shownAs, registrations.filter(complete));
    return {
      root: (inheritDefaults ?? definition?.inheritDefaults ?? true) ? this.root : undefined,
      definition,
      forClient: distinctConfigures(shownAs, forClient.filter(complete)),
      forAll: distinctConfigures(shownAs, forAll.filter(complete)),
    };
  }

  private select(name: string | undefined): Record<'registrations' | 'forClient' | 'forAll', Entry[]> {
    const isThisClient = (other: string): boolean => name !== undefined && clientKey(other) === clientKey(name);
    return {
      registrations: name === undefined ? [] : this.named(name),
      forClient: this.targeted.filter(({ declaration }) => this.resolve(declaration.target).some(isThisClient)),
      forAll: this.configures.filter(({ declaration }) => declaration.target === EVERY_CLIENT),
    };
  }

  private addRegistration(entry: Entry<'register'>): void {
    const { declaration } = entry;
    const name = declaration.name ?? this.unusedName(nameOf(entry.owner));
    // Two classes of the same name would share a client by accident, unless one of them asks for that name.
    const namesake = this.named(name).find(
      ({ declaration: other }) => other.type !== declaration.type && !other.named && !declaration.named,
    );
    if (namesake !== undefined) {
      throw clientError(
        name,
        `is the name of two different classes, from ${describeEntry(namesake)} and ${describeEntry(entry)}. ` +
          'Give one of them a "name" of its own.',
      );
    }
    this.registrations.push(Object.assign(entry, { name }));
    this.byKey.set(clientKey(name), [...this.named(name), entry]);
    this.derived = undefined;
  }

  private named(name: string): Entry<'register'>[] {
    return this.byKey.get(clientKey(name)) ?? [];
  }

  private derive(): NonNullable<EntryTable['derived']> {
    if (this.derived !== undefined) return this.derived;
    const configuration = this.settings.configuration.forRegistered(this.registrations.map(({ name }) => name));
    const names = new Map<string, string>();
    for (const { name } of [...this.registrations, ...configuration.clients.values()])
      if (!names.has(clientKey(name))) names.set(clientKey(name), name);
    return (this.derived = { configuration, names });
  }

  private unusedName(owner: string): string {
    let count = 1;
    while (this.resolve(`${owner}#${count}`).length > 0) count++;
    return `${owner}#${count}`;
  }
}
