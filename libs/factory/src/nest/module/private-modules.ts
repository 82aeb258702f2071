import { Global, type InjectionToken, Module, type ModuleMetadata, type Provider, type Type } from '@nestjs/common';
import { HttpClient } from '../../client/http-client.js';
import { getHttpClientToken } from '../client-token.js';
import { earlyCheckProvider, exportsToken, injectedTokens, isForwardRef } from '../nest-internals.js';
import { clientKey, DEFAULT_CLIENT } from '../registry/client-name.js';
import { type ClientRegistry, REGISTRY } from '../registry/client-registry.js';
import type { AsyncSource, Declaration } from '../registry/declaration.js';
import { DECLARATIONS, HANDLERS_PROVIDER, OPTIONS_PROVIDER, PRIVATE_MODULE } from '../registry/entry.js';
import { refuseListedType } from '../registry/token-conflicts.js';
import { HttpClientCoreModule } from './core.module.js';

/** The private modules behind one call. The call's importer gets the exports of those in `exports`. */
export interface PrivateModules {
  readonly imports: Type[];
  readonly exports: Type[];
}

type Group = [Declaration<'register'>, ...Declaration<'register'>[]];

const OWN_CLIENT = Symbol('HttpClient');

/** For `configure` and `forRoot`: one module, which hands the options and the handlers to the registry. */
export function modulesForOptions(declaration: Declaration): PrivateModules {
  return { imports: [optionsModule(declaration, [])], exports: [] };
}

/**
 * Each client gets a module that exports it, so that a typed client finds its own `HttpClient` there. Its handlers and
 * its options factory live in a second one, where they can inject any client of the same call, including this one.
 */
export function modulesForClients(declarations: readonly Declaration<'register'>[], global: boolean): PrivateModules {
  const groups = groupByModule(declarations).map((members) => {
    const clients = members.map(clientProviders);
    return {
      members,
      module: moduleClass(members[0].label),
      providers: clients.flatMap(({ providers }) => providers),
      tokens: clients.flatMap(({ tokens }) => tokens),
    };
  });
  const exports = groups.map(({ module }) => module);
  const imports = [...exports];
  for (const { members, module, providers, tokens } of groups) {
    const [first] = members;
    const { type } = first;
    const injected = type === undefined ? [] : injectedTokens(type).filter((token) => token !== HttpClient);
    // The target of a `forwardRef` may not be defined yet, so any client of this call could be it.
    const siblings = groups.filter(
      (other) =>
        other.module !== module &&
        injected.some((token) => isForwardRef(token) || other.tokens.includes(token as InjectionToken)),
    );
    if (injectsNothing(first)) providers.push({ provide: DECLARATIONS, useValue: members });
    else imports.push(optionsModule(first, exports));
    const needed = [...first.imports, ...siblings.map((sibling) => sibling.module)];
    define(module, { imports: needed, providers, exports: tokens });
  }
  if (global) {
    // The call's own module cannot be the global one: Nest would add it to the imports of every module, and the
    // registry could not tell which of them registered the clients.
    const module = define(moduleClass('global'), { imports: exports, exports });
    Global()(module);
    imports.push(module);
  }
  return { imports, exports };
}

/** A Nest module costs more than a client, so consecutive clients with only a name and options share one module. */
function groupByModule(declarations: readonly Declaration<'register'>[]): Group[] {
  const groups: Group[] = [];
  for (const declaration of declarations) {
    const last = groups.at(-1);
    if (last !== undefined && isOnlyNamed(last[0]) && isOnlyNamed(declaration)) last.push(declaration);
    else groups.push([declaration]);
  }
  return groups;
}

function isOnlyNamed(declaration: Declaration<'register'>): boolean {
  const { name, type, provide } = declaration;
  if (name === undefined || clientKey(name) === DEFAULT_CLIENT || (type ?? provide) !== undefined) return false;
  return declaration.imports.length === 0 && injectsNothing(declaration);
}

function injectsNothing({ source, handlerClasses }: Declaration): boolean {
  return source === undefined && handlerClasses.length === 0;
}

/** If `build` throws, gives a module that throws the error at start-up, where other mistakes are reported too. */
export function modulesOrFailure(build: () => PrivateModules): PrivateModules {
  try {
    return build();
  } catch (error) {
    const fail = (): never => {
      throw error;
    };
    const module = define(moduleClass('mistake'), { providers: [{ provide: OPTIONS_PROVIDER, useFactory: fail }] });
    return { imports: [module], exports: [] };
  }
}

/** Each token is an alias of the one before it, so that overriding one in a test reaches the typed client too. */
function clientProviders(declaration: Declaration<'register'>): { providers: Provider[]; tokens: InjectionToken[] } {
  const { name, type, provide } = declaration;
  const first = name === undefined ? OWN_CLIENT : getHttpClientToken(name);
  const providers: Provider[] = [
    { provide: first, inject: [REGISTRY], useFactory: (registry: ClientRegistry) => registry.clientOf(declaration) },
  ];
  const tokens: InjectionToken[] = name === undefined ? [] : [first];
  let last: InjectionToken = first;
  const addAlias = (token: InjectionToken): InjectionToken => {
    providers.push({ provide: token, inject: [last], useFactory: (client: unknown) => client });
    return (last = token);
  };
  for (const known of new Set([type, provide]))
    if (typeof known === 'function') tokens.push(addAlias(getHttpClientToken(known as Type)));
  if (type !== undefined) {
    addAlias(HttpClient);
    // The registry checks this too, but by then Nest has failed with a less helpful error about a missing `HttpClient`.
    providers.unshift(earlyCheckProvider((modules) => refuseListedType(modules, declaration)));
    providers.push({ provide: provide ?? type, useClass: type });
    tokens.push(provide ?? type);
  } else if (provide !== undefined) tokens.push(addAlias(provide));
  else if (name === undefined || clientKey(name) === DEFAULT_CLIENT) tokens.push(addAlias(HttpClient));
  return { providers, tokens };
}

/** Options and handlers have separate providers, so that a client which uses no such handler need not wait for it. */
function optionsModule(declaration: Declaration, clients: readonly Type[]): Type {
  const { handlerClasses, imports, source } = declaration;
  const providers: Provider[] = [
    { provide: DECLARATIONS, useValue: [declaration] },
    // A handler that an import exports is not provided again: it may inject providers private to its own module.
    ...(handlerClasses.filter((type) => !exportsToken(imports, type)) as unknown as Type[]),
    {
      provide: HANDLERS_PROVIDER,
      inject: [REGISTRY, ...handlerClasses],
      useFactory(registry: ClientRegistry, ...instances: object[]): boolean {
        registry.receiveHandlers(declaration, new Map(handlerClasses.map((type, at) => [type, instances[at] ?? {}])));
        return true;
      },
    },
  ];
  if (source?.provider !== undefined) providers.push(source.provider);
  if (source !== undefined) providers.push(optionsProvider(declaration, source));
  return define(moduleClass(declaration.label), { imports: [...imports, ...clients], providers });
}

function optionsProvider(declaration: Declaration, source: AsyncSource): Provider {
  return {
    provide: OPTIONS_PROVIDER,
    inject: [REGISTRY, ...source.inject],
    async useFactory(registry: ClientRegistry, ...injected: unknown[]): Promise<boolean> {
      const options = await source.load(injected).catch((error: unknown) => {
        registry.receiveFailure(declaration, error as Error);
        throw error;
      });
      registry.receiveOptions(declaration, options);
      return true;
    },
  };
}

/**
 * Makes a new class for each module. Nest 10 tells dynamic modules apart by a hash of their text, which would merge
 * similar ones. The name shows in Nest's messages about missing dependencies.
 */
function moduleClass(label: string): Type {
  // eslint-disable-next-line @typescript-eslint/no-extraneous-class
  return Object.defineProperties(class {}, {
    name: { value: `HttpClientFactoryModule.${label}` },
    [PRIVATE_MODULE]: { value: true },
  });
}

function define(module: Type, metadata: ModuleMetadata): Type {
  Module({ ...metadata, imports: [HttpClientCoreModule, ...(metadata.imports ?? [])] })(module);
  return module;
}
