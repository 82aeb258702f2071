import type { InjectionToken } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { HttpClient } from '../../client/http-client.js';
import { clientError, clientKey, DEFAULT_CLIENT } from './client-name.js';
import { type Contribution, CONTRIBUTIONS, type Registration } from './contribution.js';

type NestModule = ModulesContainer extends Map<string, infer M> ? M : never;
export type NestProvider = NestModule['providers'] extends Map<unknown, infer P> ? P : never;

/** Set on the classes of this package's private modules. */
export const PRIVATE_MODULE = Symbol.for('nestjs-http-client-factory.privateModule');

export interface FoundContribution {
  readonly contribution: Contribution;
  /** The private module that shows it. */
  readonly host: NestModule;
  /** The module that the user's call returned. */
  readonly call: NestModule;
  /** The user's module that imports it. */
  readonly owner: NestModule;
}

/** Every contribution in the app, in the order of its imports. They are values, so they are there before any provider. */
export function findContributions(modules: ModulesContainer): FoundContribution[] {
  const importers = new Map<NestModule, NestModule>();
  const hosts: NestModule[] = [];
  for (const module of modules.values()) {
    if (module.providers.has(CONTRIBUTIONS)) hosts.push(module);
    if (isPrivate(module)) continue;
    for (const imported of module.imports) if (!importers.has(imported)) importers.set(imported, module);
  }
  const importerOf = (module: NestModule): NestModule => importers.get(module) ?? module;
  return hosts.flatMap((host) => {
    const contributions = host.providers.get(CONTRIBUTIONS)?.instance as readonly Contribution[];
    const call = importerOf(host);
    return contributions.map((contribution) => ({ contribution, host, call, owner: importerOf(call) }));
  });
}

/** A provider under this token, in any module. */
export function findProvider(modules: ModulesContainer, token: InjectionToken): NestProvider | undefined {
  for (const module of modules.values()) {
    const provider = module.providers.get(token);
    if (provider !== undefined) return provider;
  }
  return undefined;
}

/** Whether Nest has made the provider. Until then, a class's `instance` is an empty shell. */
export function isMade(provider: NestProvider): boolean {
  return provider.initTime !== undefined || typeof provider.metatype !== 'function';
}

/** A second provider of a typed client's class would get another `HttpClient`, or none. */
export function refuseListedType(modules: ModulesContainer, { name, type, provide }: Registration): void {
  if (type === undefined) return;
  for (const module of modules.values()) {
    if (isPrivate(module)) continue;
    if (![type, provide ?? type].some((token) => module.providers.get(token)?.metatype === type)) continue;
    throw clientError(
      name ?? type.name,
      `has the typed client ${type.name}, which is also listed in the "providers" of ${module.name}. Remove it there: ` +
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
  if (neighbour !== undefined) throw sharedInModule(contribution, neighbour.contribution, owner.name);
  for (const earlier of rivals.length === 0 ? [] : owner.imports) {
    if (earlier === one.call) return;
    const rival = rivals.find(({ call }) => passesOn(earlier, call));
    if (rival === undefined) continue;
    throw clientError(
      contribution.name ?? owner.name,
      `would never be injected: ${earlier.name} comes before it in the "imports" of ${owner.name}, and exports the ` +
        `client of ${rival.contribution.label} in ${rival.owner.name} under the same token. Put ` +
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

/** Whether a module's importers get the exports of `target` through it. */
function passesOn(module: NestModule, target: NestModule): boolean {
  const reached = new Set([module]);
  for (const { imports, exports } of reached)
    for (const imported of imports) if (exports.has(imported.metatype)) reached.add(imported);
  return reached.has(target);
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

function isPrivate(module: NestModule): boolean {
  return PRIVATE_MODULE in module.metatype;
}
