import type { InjectionToken } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { HttpClient } from '../../client/http-client.js';
import { clientError, clientKey, DEFAULT_CLIENT } from './client-name.js';
import { CONTRIBUTIONS, type Contribution, type Registration } from './contribution.js';

type NestModule = ModulesContainer extends Map<string, infer M> ? M : never;
export type NestProvider = NestModule['providers'] extends Map<unknown, infer P> ? P : never;

/** Set on the classes of this package's private modules. */
export const PRIVATE_MODULE = Symbol.for('nestjs-http-client-factory.privateModule');

export interface FoundContribution {
  readonly contribution: Contribution;
  /** The private module that shows it. */
  readonly host: NestModule;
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
    const owner = importerOf(importerOf(host));
    return contributions.map((contribution) => ({ contribution, host, owner }));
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

/** Nest would silently inject the first of the two. */
export function refuseSharedToken(found: readonly FoundContribution[], one: FoundContribution): void {
  const token = sharedTokenOf(one.contribution);
  if (token === undefined) return;
  const key = keyOf(one.contribution);
  const isRival = ({ contribution, owner }: FoundContribution): boolean =>
    contribution !== one.contribution &&
    owner === one.owner &&
    sharedTokenOf(contribution) === token &&
    (key === undefined || key !== keyOf(contribution));
  const rival = found.find(isRival);
  if (rival === undefined) return;
  if (token === HttpClient) {
    throw clientError(
      one.owner.name,
      'is one of two clients with no name in that module, and only one can be injected as HttpClient. ' +
        `Give them a "name" or a "type". To set options of the client 'default', use configure('default').`,
    );
  }
  throw clientError(
    (one.contribution as Registration).name ?? one.owner.name,
    `has the same "provide" as ${rival.contribution.label} in ${one.owner.name}, and only one can be injected by it. ` +
      'Give each a token of its own.',
  );
}

/** The token of a registration that does not follow from its name or its class, so that another may have it too. */
function sharedTokenOf(contribution: Contribution): InjectionToken | undefined {
  if (contribution.kind !== 'register') return undefined;
  const isPlain = contribution.type === undefined && (keyOf(contribution) ?? DEFAULT_CLIENT) === DEFAULT_CLIENT;
  return contribution.provide ?? (isPlain ? HttpClient : undefined);
}

function keyOf(contribution: Contribution): string | undefined {
  return contribution.kind === 'register' && contribution.name !== undefined ? clientKey(contribution.name) : undefined;
}

function isPrivate(module: NestModule): boolean {
  return PRIVATE_MODULE in module.metatype;
}
