import type { ModulesContainer } from '@nestjs/core';
import {
  classOfModule,
  importsOf,
  type ModuleNode,
  modulesIn,
  nameOf,
  providerIn,
  type ProviderNode,
  valueOf,
} from '../nest-internals.js';
import type { Declaration, DeclarationKind, HandlerInstances, RawOptions } from './declaration.js';

/** Marks the classes of this package's private modules. */
export const PRIVATE_MODULE = Symbol.for('nestjs-http-client-factory.privateModule');
/** The token under which a private module provides its declarations. */
export const DECLARATIONS = Symbol.for('nestjs-http-client-factory.declarations');
/** The tokens of the providers that hand a declaration's options and its handlers to the registry. */
export const OPTIONS_PROVIDER = Symbol.for('nestjs-http-client-factory.options');
export const HANDLERS_PROVIDER = Symbol.for('nestjs-http-client-factory.handlers');

/** A declaration in one app, with the options and handlers that have arrived for it. */
export interface Entry<Kind extends DeclarationKind = DeclarationKind> {
  readonly declaration: Declaration<Kind>;
  /** The private module that provides the declaration. */
  readonly host: ModuleNode;
  /** The module that the user's call returned, which imports `host`. */
  readonly dynamicModule: ModuleNode;
  /** The user's module, which imports `dynamicModule`. */
  readonly owner: ModuleNode;
  /** Whether the app already had clients when the declaration was found. */
  readonly lazy: boolean;
  /** For `register`, the client's name: as declared, or else generated. */
  name?: string;
  /** Its layer of client options. For `forRoot`, that is `defaults`. */
  options?: RawOptions;
  inheritDefaults?: boolean | undefined;
  handlers?: HandlerInstances;
  /** The error that the entry was refused with. Every later use of the declaration throws it again. */
  refusal?: Error;
}

/** A new entry for each declaration in the app, in import order. Declarations are values, so no provider has to run. */
export function findEntries(modules: ModulesContainer, lazy: boolean): Entry[] {
  const importers = new Map<ModuleNode, ModuleNode>();
  for (const module of publicModules(modules))
    for (const imported of importsOf(module)) if (!importers.has(imported)) importers.set(imported, module);
  return modulesIn(modules).flatMap((host) => {
    const provider = providerIn(host, DECLARATIONS);
    if (provider === undefined) return [];
    const dynamicModule = importers.get(host) ?? host;
    const owner = importers.get(dynamicModule) ?? dynamicModule;
    const declarations = valueOf(provider) as Declaration[];
    return declarations.map((declaration) => ({ declaration, host, dynamicModule, owner, lazy }));
  });
}

/** The app's modules, without this package's private ones. */
export function publicModules(modules: ModulesContainer): ModuleNode[] {
  return modulesIn(modules).filter((module) => !(PRIVATE_MODULE in classOfModule(module)));
}

export function isKind<Kind extends DeclarationKind>(entry: Entry, kind: Kind): entry is Entry<Kind> {
  return entry.declaration.kind === kind;
}

/** The providers through which an entry's options and handlers arrive. */
export function providersOf({ host }: Entry): ProviderNode[] {
  return [OPTIONS_PROVIDER, HANDLERS_PROVIDER].flatMap((token) => providerIn(host, token) ?? []);
}

export function describeEntry({ declaration, owner }: Entry): string {
  return `${declaration.label} in ${nameOf(owner)}`;
}
