import { clientRule, type OptionLayer } from '../../client/client-settings.js';
import type { ReadConfiguration } from '../../configuration/http-configuration.js';
import { OptionPath } from '../../options/option-path.js';
import { conflictIn } from '../../options/option-rule.js';
import { differenceBetween } from './agreement.js';
import { clientKey } from './client-name.js';
import { type Contribution, type HandlerInstances, type RawOptions, withInstances } from './contribution.js';

/** A contribution, and what has come in of it in one app. */
export interface Entry<C extends Contribution = Contribution> {
  readonly contribution: C;
  /** The name of the module that imports it. */
  readonly owner: string;
  /** Its layer of client options. For `forRoot`, that is `defaults`. */
  options?: RawOptions | undefined;
  inheritDefaults?: boolean | undefined;
  handlers?: HandlerInstances | undefined;
}

/** The entries that have a say in one client. */
export interface Sources {
  readonly root: Entry | undefined;
  readonly definition: Entry | undefined;
  readonly amendments: readonly Entry[];
  readonly forAll: readonly Entry[];
}

export function describeEntry({ contribution, owner }: Entry): string {
  return `${contribution.label} in ${owner}`;
}

/** The one definition among a client's registrations. Bare ones are none, and equal ones count once. */
export function soleDefinition(name: string, registrations: readonly Entry[]): Entry | undefined {
  const [first, ...others] = registrations.filter(defines);
  if (first === undefined) return undefined;
  const at = new OptionPath(name);
  for (const other of others) {
    const difference =
      (first.inheritDefaults ?? true) === (other.inheritDefaults ?? true)
        ? differenceBetween(first.options ?? {}, other.options ?? {}, at)
        : at.child('inheritDefaults');
    if (difference === undefined) continue;
    throw difference.error(
      `differs between ${describeEntry(first)} and ${describeEntry(other)}, so the client is defined twice. ` +
        'Define it once, import it elsewhere with a bare { name }, and add to it with configure().',
    );
  }
  return first;
}

/** `configure` calls of equal rank. Equal ones count once, so that a module imported twice adds its handlers once. */
export function agreedAmendments(name: string, amendments: readonly Entry[]): Entry[] {
  const at = new OptionPath(name);
  const agreed: Entry[] = [];
  for (const entry of amendments) {
    const { options = {} } = entry;
    if (agreed.some((earlier) => differenceBetween(earlier.options ?? {}, options, at) === undefined)) continue;
    for (const earlier of agreed) {
      const conflict = conflictIn(clientRule, earlier.options, options, at);
      if (conflict === undefined) continue;
      throw conflict.error(
        `has one value from ${describeEntry(earlier)} and another from ${describeEntry(entry)}. Set it in one of them.`,
      );
    }
    agreed.push(entry);
  }
  return agreed;
}

export function entriesIn({ root, definition, amendments, forAll }: Sources): Entry[] {
  return [root, definition, ...amendments, ...forAll].filter((entry) => entry !== undefined);
}

/**
 * A client's layers, lowest first. `registered` is the name that `configuration` knows it by, and `own` holds the
 * options of a run-time client, which are more specific than anything that it extends.
 */
export function layersOf(
  name: string,
  sources: Sources,
  configuration: ReadConfiguration,
  registered: string | undefined,
  own?: RawOptions,
): OptionLayer[] {
  const at = new OptionPath(name);
  const layer = (entry: Entry | undefined, shared: boolean): OptionLayer[] => {
    if (entry?.options === undefined) return [];
    return [{ options: withInstances(entry.options, (type) => entry.handlers?.get(type) ?? {}, at), shared }];
  };
  const given = (options: RawOptions | undefined): OptionLayer[] => (options === undefined ? [] : [{ options }]);
  const below = [
    ...layer(sources.root, true),
    ...layer(sources.definition, false),
    ...sources.amendments.flatMap((entry) => layer(entry, false)),
  ];
  const above = [
    ...given(registered === undefined ? undefined : configuration.clients.get(clientKey(registered))?.options),
    ...given(own),
    ...sources.forAll.flatMap((entry) => layer(entry, true)),
  ];
  const services = configuration.servicesLayer([...below, ...above].map(({ options }) => options));
  return [...below, ...given(services), ...above];
}

function defines({ options = {}, inheritDefaults }: Entry): boolean {
  return (
    inheritDefaults === false || 'baseUrl' in options || Object.values(options).some((value) => value !== undefined)
  );
}
