import type { InjectionToken } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { HttpClient } from '../../client/http-client.js';
import {
  classOfModule,
  importsOf,
  type ModuleNode,
  modulesIn,
  nameOf,
  providerIn,
  providesClass,
  reExports,
  valueOf,
} from '../nest-internals.js';
import { clientError, clientKey, DEFAULT_CLIENT } from './client-name.js';
import { type Contribution, CONTRIBUTIONS, type Registration } from './contribution.js';

/** Set on the classes of this package's private modules. */
export const PRIVATE_MODULE = Symbol.for('nestjs-http-client-factory.privateModule');

export interface FoundContribution {
  readonly contribution: Contribution;
  /** The private module that shows it. */
  readonly host: ModuleNode;
  /** The module that the user's call returned. */
  readonly call: ModuleNode;
  /** The user's module that imports it. */
  readonly owner: ModuleNode;
}

/** Every contribution in the app, in the order of its imports. They are values, so they are there before any provider. */
export function findContributions(modules: ModulesContainer): FoundContribution[] {
  const importers = new Map<ModuleNode, ModuleNode>();
  const hosts: ModuleNode[] = [];
  for (const module of modulesIn(modules)) {
    if (providerIn(module, CONTRIBUTIONS) !== undefined) hosts.push(module);
    if (isPrivate(module)) continue;
    for (const imported of importsOf(module)) if (!importers.has(imported)) importers.set(imported, module);
  }
  const importerOf = (module: ModuleNode): ModuleNode => importers.get(module) ?? module;
  return hosts.flatMap((host) => {
    const provider = providerIn(host, CONTRIBUTIONS);
    const contributions = (provider && valueOf(provider)) as readonly Contribution[];
    const call = importerOf(host);
    return contributions.map((contribution) => ({ contribution, host, call, owner: importerOf(call) }));
  });
}

/** A second provider of a typed client's class would get another `HttpClient`, or none. */
export function refuseListedType(modules: ModulesContainer, { name, type, provide }: Registration): void {
  if (type === undefined) return;
  for (const module of modulesIn(modules)) {
    if (isPrivate(module)) continue;
    if (![type, provide ?? type].some((token) => providesClass(module, token, type))) continue;
    throw clientError(
      name ?? type.name,
      `has the typed client ${type.name}, which is also listed in the "providers" of ${nameOf(module)}. Remove it there: ` +
        'register() provides it. To share it, put HttpClientFactoryModule in "exports".',
    );
  }
}

/** Nest would silently inject the first of the two, and calls would go to the other's server. */
export function refuseSharedToken(found: readonly FoundContribution[], one: FoundContribution): void {
  const { contribution, owner } = one;
  if (contribution.kind !== 'register') return;
  const token = sharedTokenOf(contribution);
  if (token === undefined) return;
  const key = keyOf(contribution);
  const rivals = found.filter(
    ({ contribution: other }) =>
      other !== contribution && sharedTokenOf(other) === token && (key === undefined || key !== keyOf(other)),
  );
  const neighbour = rivals.find((rival) => rival.owner === owner);
  if (neighbour !== undefined) throw sharedInModule(contribution, neighbour.contribution, nameOf(owner));
  for (const earlier of rivals.length === 0 ? [] : importsOf(owner)) {
    if (earlier === one.call) return;
    const rival = rivals.find(({ call }) => reExports(earlier, call));
    if (rival === undefined) continue;
    throw clientError(
      contribution.name ?? nameOf(owner),
      `would never be injected: ${nameOf(earlier)} comes before it in the "imports" of ${nameOf(owner)}, and exports the ` +
        `client of ${rival.contribution.label} in ${nameOf(rival.owner)} under the same token. Put ` +
        `${contribution.label} first, or give it a token of its own with "provide".`,
    );
  }
}

function sharedInModule(registration: Registration, rival: Contribution, module: string): Error {
  if (sharedTokenOf(registration) === HttpClient) {
    return clientError(
      module,
      'is one of two clients with no name in that module, and only one can be injected as HttpClient. ' +
        `Give them a "name" or a "type". To set options of the client 'default', use configure('default').`,
    );
  }
  return clientError(
    registration.name ?? module,
    `has the same "${registration.provide === undefined ? 'type' : 'provide'}" as ${rival.label} in ${module}, and ` +
      'only one can be injected by it. Give each a token of its own in "provide".',
  );
}

/** The token of a registration that does not follow from its name, so that another client may have it too. */
function sharedTokenOf(contribution: Contribution): InjectionToken | undefined {
  if (contribution.kind !== 'register') return undefined;
  const isPlain = (keyOf(contribution) ?? DEFAULT_CLIENT) === DEFAULT_CLIENT;
  return contribution.provide ?? contribution.type ?? (isPlain ? HttpClient : undefined);
}

function keyOf(contribution: Contribution): string | undefined {
  return contribution.kind === 'register' && contribution.name !== undefined ? clientKey(contribution.name) : undefined;
}

function isPrivate(module: ModuleNode): boolean {
  return PRIVATE_MODULE in classOfModule(module);
}
