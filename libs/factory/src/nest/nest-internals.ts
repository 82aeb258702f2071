import { type ExceptionFilter, type InjectionToken, Logger, type Provider, Scope, type Type } from '@nestjs/common';
import {
  type ApplicationConfig,
  type ExternalContextCreator,
  MetadataScanner,
  type ModulesContainer,
} from '@nestjs/core';
import { isRecord } from '../support/records.js';

/** Nest's record of a module in a running app. Other files read it only through the functions here. */
export type ModuleNode = ModulesContainer extends Map<string, infer M> ? M : never;
/** Nest's record of a provider, its `InstanceWrapper`. Other files read it only through the functions here. */
export type ProviderNode = ModuleNode['providers'] extends Map<unknown, infer P> ? P : never;

type Class = abstract new (...args: never[]) => unknown;

// The metadata that Nest's decorators put on classes.

function listOn<T>(target: object, key: string): T[] {
  return (Reflect.getMetadata(key, target) as T[] | undefined) ?? [];
}

/** The tokens that Nest injects into a class's constructor and properties. A subclass inherits its parent's. */
export function injectedTokens(type: Class): unknown[] {
  const tokens = [...listOn<unknown>(type, 'design:paramtypes')];
  for (const { index, param } of listOn<{ index: number; param: unknown }>(type, 'self:paramtypes'))
    tokens[index] = param;
  return [...tokens, ...listOn<{ type: unknown }>(type, 'self:properties_metadata').map((property) => property.type)];
}

export function isForwardRef(token: unknown): boolean {
  return isRecord(token) && typeof token.forwardRef === 'function';
}

/** Whether `new` with no arguments would leave the class without a dependency. */
export function needsInjection(type: Class): boolean {
  return type.length > 0 || injectedTokens(type).length > 0;
}

/** Whether the class's constructor has parameters with no metadata, which Nest would leave undefined. */
export function lacksMetadata(type: Class): boolean {
  return type.length > injectedTokens(type).length;
}

export function hasRequestScope(type: Class): boolean {
  return (Reflect.getMetadata('scope:options', type) as { scope?: Scope } | undefined)?.scope === Scope.REQUEST;
}

/** Whether one of these modules exports the token. A module behind `forwardRef` or a promise counts as not doing so. */
export function exportsToken(imports: readonly unknown[], token: unknown, seen = new Set<unknown>()): boolean {
  return imports.some((module) => {
    if (seen.has(module)) return false;
    seen.add(module);
    const exported = metadataOf(module, 'exports').map((item) => (isRecord(item) && item.provide) || classOf(item));
    const passedOn = metadataOf(module, 'imports').filter((imported) => exported.includes(classOf(imported)));
    return exported.includes(token) || exportsToken(passedOn, token, seen);
  });
}

function classOf(module: unknown): unknown {
  return isRecord(module) ? module.module : module;
}

function metadataOf(module: unknown, key: 'imports' | 'exports'): unknown[] {
  const type = classOf(module);
  const dynamic = isRecord(module) ? (module[key] as unknown[] | undefined) : undefined;
  return [...(typeof type === 'function' ? listOn(type, key) : []), ...(dynamic ?? [])];
}

// The app and its modules.

/** The value that is stored on the app's container under `key`. The first call creates it. */
export function oncePerApp<T>(container: ModulesContainer, key: symbol, create: () => T): T {
  return ((container as unknown as Record<symbol, T | undefined>)[key] ??= create());
}

/** Adds a global filter that is tried after all of the app's own. Nest tries its filters from the end of the list. */
export function addLastResortFilter(config: ApplicationConfig, filter: ExceptionFilter): void {
  config.getGlobalFilters().unshift(filter);
}

const MESSAGE_FILTER = Symbol.for('nestjs-http-client-factory.messageFilter');

/** Nest's `BaseExceptionFilterContext`, which builds the list of a handler's filters. */
interface FilterContext {
  readonly container?: { getModules?(): { [MESSAGE_FILTER]?: () => ExceptionFilter | undefined } };
  createContext: (this: FilterContext, instance: object, handler: unknown, ...rest: unknown[]) => unknown;
  createConcreteContext(filters: ExceptionFilter[]): unknown[];
  [MESSAGE_FILTER]?: true;
}

/**
 * As `addLastResortFilter`, for the app's `@MessagePattern()` handlers. A hybrid app gives each microservice a list of
 * global filters that no provider can reach, so this extends the class that reads those lists. It does so only once an
 * app has such a handler, and changes nothing for other apps in the process. Throws if Nest has no such class.
 */
export function addLastResortMessageFilter(
  container: ModulesContainer,
  creator: ExternalContextCreator | undefined,
  filter: () => ExceptionFilter | undefined,
): void {
  const controllers = modulesIn(container).flatMap((module) => [...module.controllers.values()]);
  if (!controllers.some(({ metatype }) => methodsOf(metatype).some(answersMessages))) return;
  const prototype = filterContextPrototype(container, creator);
  oncePerApp(container, MESSAGE_FILTER, () => filter);
  if (prototype[MESSAGE_FILTER]) return;
  prototype[MESSAGE_FILTER] = true;
  const { createContext } = prototype;
  prototype.createContext = function (instance, handler, ...rest): unknown {
    const filters = createContext.call(this, instance, handler, ...rest);
    if (!answersMessages(handler) || !Array.isArray(filters)) return filters;
    const modules = this.container?.getModules?.() ?? {};
    const last = modules[MESSAGE_FILTER]?.();
    return last === undefined ? filters : [...this.createConcreteContext([last]), ...(filters as unknown[])];
  };
}

/** Finds the class through an instance. An import of its file would fail to load on a Nest that has moved the file. */
function filterContextPrototype(container: ModulesContainer, creator: unknown): FilterContext {
  const context = (creator as { filtersContextCreator?: FilterContext } | undefined)?.filtersContextCreator;
  if (context?.container?.getModules?.() === (container as unknown)) {
    const prototype = (Object.getPrototypeOf(Object.getPrototypeOf(context)) ?? {}) as Partial<FilterContext>;
    const built = prototype.createConcreteContext?.call(context, [{ catch: () => undefined }]);
    if (built?.length === 1 && typeof prototype.createContext === 'function') return prototype as FilterContext;
  }
  throw new Error('this version of Nest builds its filters in an unknown way');
}

function methodsOf(type: unknown): unknown[] {
  const prototype = (type as { prototype?: Record<string, unknown> } | null)?.prototype;
  return prototype ? new MetadataScanner().getAllMethodNames(prototype).map((name) => prototype[name]) : [];
}

/** 1 is `PatternHandler.MESSAGE`. The handler of an event has no caller to answer. */
function answersMessages(handler: unknown): boolean {
  return typeof handler === 'function' && Reflect.getMetadata('microservices:handler_type', handler) === 1;
}

/** Runs `around` in place of each GraphQL driver's `start`, which Nest calls in `onModuleInit` with the finished schema. */
export function aroundGraphqlStart(
  container: ModulesContainer,
  around: (options: object, start: () => unknown) => Promise<unknown>,
): void {
  for (const module of modulesIn(container)) {
    for (const [token, provider] of module.providers) {
      // The token is told by its name, since an app need not have @nestjs/graphql.
      if (typeof token !== 'function' || token.name !== 'AbstractGraphQLDriver') continue;
      const driver = valueOf(provider) as
        { start?: (options: object, ...rest: unknown[]) => unknown } | null | undefined;
      if (typeof driver?.start !== 'function') continue;
      const start = driver.start.bind(driver);
      driver.start = (options, ...rest): Promise<unknown> => around(options, () => start(options, ...rest));
    }
  }
}

/**
 * Makes a global module's shutdown hooks the app's last. Call it before the first hook, when Nest fixes the order.
 * Nest 10 shuts down the module with the greatest `distance` from the root first. Later versions shut it down last,
 * and are recognised by giving every global module the distance `Number.MAX_VALUE`. From 12.8, the module with the
 * greatest `hooksPriority` is last, whatever its distance.
 */
export function runShutdownHooksLast(container: ModulesContainer, type: Type): void {
  for (const module of modulesIn(container)) {
    if (module.metatype !== type) continue;
    module.distance = module.distance >= Number.MAX_VALUE ? Infinity : -1;
    // Nest assigns every priority just before it sorts the modules, so a plain value would be overwritten.
    if ('hooksPriority' in module)
      Object.defineProperty(module, 'hooksPriority', { configurable: true, get: () => Infinity, set: () => undefined });
  }
}

/**
 * A provider that runs `check` before Nest resolves any provider's dependencies. It injects nothing, so it runs first,
 * and it reaches the container through `this`, which is the provider's wrapper. If that fails, the check is skipped.
 */
export function earlyCheckProvider(check: (container: ModulesContainer) => void): Provider {
  return {
    provide: Symbol('early check'),
    useFactory(this: { host?: { container?: { getModules?(): ModulesContainer } } } | undefined): boolean {
      const container = this?.host?.container?.getModules?.();
      if (container !== undefined) check(container);
      return true;
    },
  };
}

/** The app's modules, in the order of its imports. */
export function modulesIn(container: ModulesContainer): ModuleNode[] {
  return [...container.values()];
}

export function classOfModule(module: ModuleNode): Type {
  return module.metatype;
}

export function importsOf(module: ModuleNode): Iterable<ModuleNode> {
  return module.imports;
}

/** Whether the importers of `module` get the exports of `target` through it. */
export function reExports(module: ModuleNode, target: ModuleNode): boolean {
  const reached = new Set([module]);
  for (const { imports, exports } of reached)
    for (const imported of imports) if (exports.has(imported.metatype)) reached.add(imported);
  return reached.has(target);
}

export function nameOf(node: ModuleNode | ProviderNode): string {
  return String(node.name);
}

// Providers.

export function providerIn(module: ModuleNode, token: InjectionToken): ProviderNode | undefined {
  return module.providers.get(token);
}

/** Whether the module provides `token` with an instance of the class `type`. */
export function providesClass(module: ModuleNode, token: InjectionToken, type: Type): boolean {
  return providerIn(module, token)?.metatype === type;
}

/** The app's first provider of `token`, unless it is transient and so has no shared instance. */
export function findSharedProvider(container: ModulesContainer, token: InjectionToken): ProviderNode | undefined {
  const provider = modulesIn(container)
    .map((module) => providerIn(module, token))
    .find(Boolean);
  return provider?.isTransient ? undefined : provider;
}

/** A `useValue` provider has its value from the start. A class provider holds an empty object until `isCreated`. */
export function valueOf(provider: ProviderNode): unknown {
  return provider.instance;
}

export function isCreated(provider: ProviderNode): boolean {
  return provider.initTime !== undefined || typeof provider.metatype !== 'function';
}

/** Whether the provider is a factory that has all of its dependencies and has not finished. */
export function isRunningFactory(provider: ProviderNode): boolean {
  return Array.isArray(provider.inject) && !isCreated(provider) && dependenciesOf(provider).every(isCreated);
}

/** Whether the provider or a dependency is request-scoped. Nest caches the answer, so ask only after start-up. */
export function dependsOnRequest(provider: ProviderNode): boolean {
  return !provider.isDependencyTreeStatic();
}

/** The first provider that is injected into one of `factories` and `dependsOnRequest`. */
export function requestScopedArgumentOf(factories: readonly ProviderNode[]): { name: string; token: unknown } {
  const argument = factories.flatMap((factory) => factory.getCtorMetadata()).find(dependsOnRequest);
  return { name: String(argument?.name ?? 'a provider'), token: argument?.token };
}

/** The providers, and all their direct and indirect dependencies that Nest has resolved so far. */
export function withDependencies(providers: readonly ProviderNode[]): ProviderNode[] {
  const all = new Set(providers);
  for (const provider of all) for (const dependency of dependenciesOf(provider)) all.add(dependency);
  return [...all];
}

function dependenciesOf(provider: ProviderNode): ProviderNode[] {
  // Nest fills both lists as it resolves dependencies, so they may be missing or have holes.
  const parameters = provider.getCtorMetadata() as (ProviderNode | undefined)[] | undefined;
  const properties = provider.getPropertiesMetadata() as { wrapper: ProviderNode }[] | undefined;
  return [...(parameters ?? []), ...(properties ?? []).map(({ wrapper }) => wrapper)].filter(
    (dependency) => dependency !== undefined,
  );
}

/** Whether a testing module's `compile()` has installed its logger, which prints only errors. */
export function hasTestingLogger(): boolean {
  return (Logger as unknown as { staticInstanceRef?: object }).staticInstanceRef?.constructor.name === 'TestingLogger';
}
