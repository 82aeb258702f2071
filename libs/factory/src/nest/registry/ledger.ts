import type { ReadConfiguration } from '../../configuration/http-configuration.js';
import { HttpClientConfigurationError } from '../../errors/configuration-error.js';
import { OptionPath } from '../../options/option-path.js';
import { optional } from '../../options/option-rule.js';
import { flag } from '../../options/value-rules.js';
import type { HttpClientReference } from '../module-options.js';
import { clientError, clientKey, DEFAULT_CLIENT, EVERY_CLIENT } from './client-name.js';
import type { Amendment, Contribution, RawOptions, Registration } from './contribution.js';
import { agreedAmendments, describeEntry, type Entry, soleDefinition, type Sources } from './layering.js';
import { rootRule, type RootSettings } from './root-settings.js';

interface RegistrationEntry extends Entry<Registration> {
  readonly name: string;
}

interface Derived {
  readonly configuration: ReadConfiguration;
  /** By key. */
  readonly names: ReadonlyMap<string, string>;
}

/** Everything that one app's modules have said about its clients, and what they have yet to say. */
export class Ledger {
  /** The built-in values until the options of `forRoot` are in. */
  settings: RootSettings = rootRule.read({}, new OptionPath(undefined));
  private root: Entry | undefined = undefined;
  private registrations: RegistrationEntry[] = [];
  private amendments: Entry<Amendment>[] = [];
  private readonly byKey = new Map<string, RegistrationEntry[]>();
  private readonly byContribution = new Map<Contribution, RegistrationEntry>();
  /** What follows from the registrations and the settings, until either changes. */
  private derived: Derived | undefined = undefined;

  get entries(): Entry[] {
    return [...(this.root === undefined ? [] : [this.root]), ...this.registrations, ...this.amendments];
  }

  /** `configuration`, with its entries under the names that the clients are registered by. */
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

  /** The targets of `configure` calls, but for `'*'`. */
  get amended(): Entry<Amendment>[] {
    return this.amendments.filter(({ contribution }) => contribution.target !== EVERY_CLIENT);
  }

  add(contribution: Contribution, owner: string): Entry {
    if (contribution.kind === 'register') return this.addRegistration(contribution, owner);
    const entry = { contribution, owner };
    if (contribution.kind === 'configure') this.amendments.push(entry as Entry<Amendment>);
    else if (this.root === undefined) this.root = entry;
    else {
      throw new HttpClientConfigurationError(
        `HttpClientFactoryModule: forRoot may be imported once, but there are ${describeEntry(this.root)} and ` +
          `${describeEntry(entry)}. Keep the one in the root module, and use configure('*') elsewhere.`,
      );
    }
    return entry;
  }

  /** Takes out an entry that came too late or was wrong, so that a lazy module's mistake harms no other. */
  remove(entry: Entry): void {
    this.derived = undefined;
    this.registrations = this.registrations.filter((other) => other !== entry);
    this.byContribution.delete(entry.contribution);
    for (const [key, entries] of this.byKey)
      this.byKey.set(
        key,
        entries.filter((other) => other !== entry),
      );
    this.amendments = this.amendments.filter((other) => other !== entry);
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
    const at = new OptionPath(this.nameOf(entry.contribution), 'inheritDefaults');
    entry.inheritDefaults = optional(flag).read(inheritDefaults, at);
    entry.options = rest;
  }

  nameOf(contribution: Contribution): string | undefined {
    return this.byContribution.get(contribution)?.name;
  }

  /** The clients that a name or a class stands for. One class may be registered under several names. */
  resolve(reference: HttpClientReference): string[] {
    if (typeof reference === 'string') {
      const key = clientKey(reference);
      const name = this.derive().names.get(key) ?? (key === DEFAULT_CLIENT ? key : undefined);
      return name === undefined ? [] : [name];
    }
    const keys = this.registrations
      .filter(({ contribution }) => contribution.type === reference || contribution.provide === reference)
      .map(({ name }) => clientKey(name));
    return this.names.filter((name) => keys.includes(clientKey(name)));
  }

  /** Every entry that may concern a client. With no name, those that concern all. */
  concerning(name: string | undefined): Entry[] {
    const { registrations, amendments, forAll } = this.select(name);
    return [...(this.root === undefined ? [] : [this.root]), ...registrations, ...amendments, ...forAll];
  }

  /** The entries that count, among those whose options are in. Throws if they disagree. */
  sourcesOf(name: string | undefined, shownAs: string, inheritDefaults?: boolean): Sources {
    const { registrations, amendments, forAll } = this.select(name);
    const complete = ({ options }: Entry): boolean => options !== undefined;
    const definition = soleDefinition(shownAs, registrations.filter(complete));
    return {
      root: (inheritDefaults ?? definition?.inheritDefaults ?? true) ? this.root : undefined,
      definition,
      amendments: agreedAmendments(shownAs, amendments.filter(complete)),
      forAll: agreedAmendments(shownAs, forAll.filter(complete)),
    };
  }

  private select(name: string | undefined): Record<'registrations' | 'amendments' | 'forAll', Entry[]> {
    const isIt = (other: string): boolean => name !== undefined && clientKey(other) === clientKey(name);
    return {
      registrations: name === undefined ? [] : this.named(name),
      amendments: this.amended.filter(({ contribution }) => this.resolve(contribution.target).some(isIt)),
      forAll: this.amendments.filter(({ contribution }) => contribution.target === EVERY_CLIENT),
    };
  }

  private addRegistration(contribution: Registration, owner: string): Entry {
    const name = contribution.name ?? this.unusedName(owner);
    const entry = { contribution, owner, name };
    const namesake = this.named(name).find((other) => shareByAccident(other.contribution, contribution));
    if (namesake !== undefined) {
      throw clientError(
        name,
        `is the name of two different classes, from ${describeEntry(namesake)} and ${describeEntry(entry)}. ` +
          'Give one of them a "name" of its own.',
      );
    }
    this.registrations.push(entry);
    this.byKey.set(clientKey(name), [...this.named(name), entry]);
    this.byContribution.set(contribution, entry);
    this.derived = undefined;
    return entry;
  }

  private named(name: string): RegistrationEntry[] {
    return this.byKey.get(clientKey(name)) ?? [];
  }

  private derive(): Derived {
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

function shareByAccident(one: Registration, other: Registration): boolean {
  return one.type !== other.type && !one.named && !other.named;
}
