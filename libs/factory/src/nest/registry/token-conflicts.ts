import type { InjectionToken } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { HttpClient } from '../../client/http-client.js';
import { importsOf, nameOf, providesClass, reExports } from '../nest-internals.js';
import { clientError, clientKey, DEFAULT_CLIENT } from './client-name.js';
import type { Declaration } from './declaration.js';
import { describeEntry, type Entry, publicModules } from './entry.js';

/** Refuses a typed client that is also in a module's `providers`, where it would get another `HttpClient`, or none. */
export function refuseListedType(modules: ModulesContainer, { name, type, provide }: Declaration<'register'>): void {
  if (type === undefined) return;
  for (const module of publicModules(modules)) {
    if (![type, provide ?? type].some((token) => providesClass(module, token, type))) continue;
    throw clientError(
      name ?? type.name,
      `has the typed client ${type.name}, which is also listed in the "providers" of ${nameOf(module)}. ` +
        'Remove it there: register() provides it. To share it, put HttpClientFactoryModule in "exports".',
    );
  }
}

/** Refuses two clients under one token in a module. Nest would inject the first, which calls the wrong server. */
export function refuseSharedToken(all: readonly Entry[], { declaration, dynamicModule, owner }: Entry): void {
  if (declaration.kind !== 'register') return;
  const token = sharedTokenOf(declaration);
  if (token === undefined) return;
  const key = keyOf(declaration);
  const rivals = all.filter(
    ({ declaration: other }) =>
      other !== declaration && sharedTokenOf(other) === token && (key === undefined || key !== keyOf(other)),
  );
  const neighbour = rivals.find((rival) => rival.owner === owner);
  if (neighbour !== undefined) throw sharedInModule(declaration, neighbour.declaration, nameOf(owner));
  for (const earlier of rivals.length === 0 ? [] : importsOf(owner)) {
    if (earlier === dynamicModule) return;
    const rival = rivals.find((other) => reExports(earlier, other.dynamicModule));
    if (rival === undefined) continue;
    throw clientError(
      declaration.name ?? nameOf(owner),
      `would never be injected: ${nameOf(earlier)} comes before it in the "imports" of ${nameOf(owner)}, and ` +
        `exports the client of ${describeEntry(rival)} under the same token. Put ` +
        `${declaration.label} first, or give it a token of its own with "provide".`,
    );
  }
}

function sharedInModule(declaration: Declaration<'register'>, rival: Declaration, module: string): Error {
  if (sharedTokenOf(declaration) === HttpClient) {
    return clientError(
      module,
      'is one of two clients with no name in that module, and only one can be injected as HttpClient. ' +
        `Give them a "name" or a "type". To set options of the client 'default', use configure('default').`,
    );
  }
  return clientError(
    declaration.name ?? module,
    `has the same "${declaration.provide === undefined ? 'type' : 'provide'}" as ${rival.label} in ${module}, and ` +
      'only one can be injected by it. Give each a token of its own in "provide".',
  );
}

/** The client's token that is not derived from its name. Only such a token can clash with another client's. */
function sharedTokenOf(declaration: Declaration): InjectionToken | undefined {
  if (declaration.kind !== 'register') return undefined;
  const isPlain = (keyOf(declaration) ?? DEFAULT_CLIENT) === DEFAULT_CLIENT;
  return declaration.provide ?? declaration.type ?? (isPlain ? HttpClient : undefined);
}

function keyOf(declaration: Declaration): string | undefined {
  return declaration.kind === 'register' && declaration.name !== undefined ? clientKey(declaration.name) : undefined;
}
