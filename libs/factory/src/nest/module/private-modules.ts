import { Global, type InjectionToken, Module, type ModuleMetadata, type Provider, type Type } from '@nestjs/common';
import { HttpClient } from '../../client/http-client.js';
import { getHttpClientToken } from '../client-token.js';
import { PRIVATE_MODULE, refuseListedType } from '../registry/app-modules.js';
import { clientKey, DEFAULT_CLIENT } from '../registry/client-name.js';
import { type ClientRegistry, REGISTRY } from '../registry/client-registry.js';
import { CONTRIBUTIONS, HANDLERS_REPORT, OPTIONS_REPORT, type Registration } from '../registry/contribution.js';
import { HttpClientCoreModule } from './core.module.js';
import type { Declaration } from './declarations.js';
import { earlyCheckProvider, exportsToken, injectedTokens, isForwardRef } from '../nest-internals.js';

/** The private modules behind one call, and those of them whose exports its importer gets. */
export interface Wiring {
  readonly imports: Type[];
  readonly exports: Type[];
}

type Group = [Declaration<Registration>, ...Declaration<Registration>[]];

const OWN_CLIENT = Symbol('HttpClient');

/** `configure` and `forRoot`: one module that reports the options and the handlers. */
export function wireOptions(declaration: Declaration): Wiring {
  return { imports: [optionsModule(declaration, [])], exports: [] };
}

/**
 * Each client gets a module that exports it, so that a typed client finds its own `HttpClient` there. Its handlers and
 * its options factory live in a second one, where they can inject any client of the same call, their own too.
 */
export function wireClients(declarations: readonly Declaration<Registration>[]): Wiring {
  const groups = groupByModule(declarations).map((members) => {
    const clients = members.map(({ contribution }) => clientProviders(contribution));
    return {
      members,
      module: moduleClass(members[0].contribution.label),
      providers: clients.flatMap(({ providers }) => providers),
      tokens: clients.flatMap(({ tokens }) => tokens),
    };
  });
  const exports = groups.map(({ module }) => module);
  const imports = [...exports];
  for (const { members, module, providers, tokens } of groups) {
    const [first] = members;
    const { type } = first.contribution;
    const injected = type === undefined ? [] : injectedTokens(type).filter((token) => token !== HttpClient);
    // What a `forwardRef` stands for may not be defined yet, so it may be any of them.
    const siblings = groups.filter(
      (other) =>
        other.module !== module &&
        injected.some((token) => isForwardRef(token) || other.tokens.includes(token as InjectionToken)),
    );
    if (injectsNothing(first)) providers.push(contributionsOf(members));
    else imports.push(optionsModule(first, exports));
    define(module, {
      imports: [...first.imports, ...siblings.map((sibling) => sibling.module)],
      providers,
      exports: tokens,
    });
  }
  return { imports, exports };
}

/**
 * Exports the clients to every module. Were the call's own module global, Nest would add it to the imports of all, and
 * nothing would tell which of them registered the clients.
 */
export function everywhere({ imports, exports }: Wiring): Wiring {
  const module = define(moduleClass('global'), { imports: exports, exports });
  Global()(module);
  return { imports: [...imports, module], exports };
}

/** A module costs Nest more than a client costs, so neighbours that are only a name and options share one. */
function groupByModule(declarations: readonly Declaration<Registration>[]): Group[] {
  const groups: Group[] = [];
  for (const declaration of declarations) {
    const last = groups.at(-1);
    if (last !== undefined && isOnlyNamed(last[0]) && isOnlyNamed(declaration)) last.push(declaration);
    else groups.push([declaration]);
  }
  return groups;
}

function isOnlyNamed(declaration: Declaration<Registration>): boolean {
  const { name, type, provide } = declaration.contribution;
  if (name === undefined || clientKey(name) === DEFAULT_CLIENT || (type ?? provide) !== undefined) return false;
  return declaration.imports.length === 0 && injectsNothing(declaration);
}

function injectsNothing({ source, contribution }: Declaration): boolean {
  return source === undefined && contribution.handlerClasses.length === 0;
}

function contributionsOf(declarations: readonly Declaration[]): Provider {
  return { provide: CONTRIBUTIONS, useValue: declarations.map(({ contribution }) => contribution) };
}

/** Fails the start-up, where every other mistake is reported too, and not the loading of the user's file. */
export function wireMistake(error: unknown): Wiring {
  const fail = (): never => {
    throw error;
  };
  const module = define(moduleClass('mistake'), { providers: [{ provide: OPTIONS_REPORT, useFactory: fail }] });
  return { imports: [module], exports: [] };
}

/** Each token passes the client on to the next, so that overriding one in a test reaches the typed client too. */
function clientProviders(registration: Registration): { providers: Provider[]; tokens: InjectionToken[] } {
  const { name, type, provide } = registration;
  const first = name === undefined ? OWN_CLIENT : getHttpClientToken(name);
  const providers: Provider[] = [
    { provide: first, inject: [REGISTRY], useFactory: (registry: ClientRegistry) => registry.clientOf(registration) },
  ];
  const tokens: InjectionToken[] = name === undefined ? [] : [first];
  let last: InjectionToken = first;
  const passOn = (token: InjectionToken): InjectionToken => {
    providers.push({ provide: token, inject: [last], useFactory: (client: unknown) => client });
    return (last = token);
  };
  for (const known of new Set([type, provide]))
    if (typeof known === 'function') tokens.push(passOn(getHttpClientToken(known as Type)));
  if (type !== undefined) {
    passOn(HttpClient);
    // The registry checks this too, but by then Nest has failed with a less helpful error about a missing `HttpClient`.
    providers.unshift(earlyCheckProvider((modules) => refuseListedType(modules, registration)));
    providers.push({ provide: provide ?? type, useClass: type });
    tokens.push(provide ?? type);
  } else if (provide !== undefined) tokens.push(passOn(provide));
  else if (name === undefined || clientKey(name) === DEFAULT_CLIENT) tokens.push(passOn(HttpClient));
  return { providers, tokens };
}

function optionsModule(declaration: Declaration, clients: readonly Type[]): Type {
  return define(moduleClass(declaration.contribution.label), {
    imports: [...declaration.imports, ...clients],
    providers: [contributionsOf([declaration]), ...reportProviders(declaration)],
  });
}

/** The options and the handlers report apart, so that a client which leaves the handlers out need not wait for them. */
function reportProviders({ contribution, imports, source }: Declaration): Provider[] {
  const { handlerClasses } = contribution;
  const providers: Provider[] = [
    // A class that an import exports may inject what only its own module can see.
    ...(handlerClasses.filter((type) => !exportsToken(imports, type)) as unknown as Type[]),
    {
      provide: HANDLERS_REPORT,
      inject: [REGISTRY, ...handlerClasses],
      useFactory(registry: ClientRegistry, ...instances: object[]): boolean {
        registry.reportHandlers(contribution, new Map(handlerClasses.map((type, at) => [type, instances[at] ?? {}])));
        return true;
      },
    },
  ];
  if (source === undefined) return providers;
  if (source.provider !== undefined) providers.push(source.provider);
  providers.push({
    provide: OPTIONS_REPORT,
    inject: [REGISTRY, ...source.inject],
    async useFactory(registry: ClientRegistry, ...injected: unknown[]): Promise<boolean> {
      const options = await source.load(injected).catch((error: unknown) => {
        registry.reportFailure(contribution, error as Error);
        throw error;
      });
      registry.reportOptions(contribution, options);
      return true;
    },
  });
  return providers;
}

/**
 * A class of its own for each module. Nest 10 tells dynamic modules apart by a hash of their text, which would merge
 * look-alikes. The name shows in Nest's messages about missing dependencies.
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
