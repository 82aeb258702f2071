import type { ModulesContainer } from '@nestjs/core';
import { resolveSettings } from '../../client/client-settings.js';
import type { HandlerClass } from '../../client/handler-options.js';
import type { HttpClient } from '../../client/http-client.js';
import { HttpClientConfigurationError } from '../../errors/configuration-error.js';
import { nearestSpelling } from '../../options/spelling.js';
import type { GraphqlGuard } from '../edge/graphql-guard.js';
import type { ProblemDetailsFilter } from '../edge/problem-details.filter.js';
import type { HttpClientReference } from '../module-options.js';
import { oncePerApp } from '../nest-internals.js';
import { type BuildResult, ClientHolder } from './client-holder.js';
import { clientError, clientKey, DEFAULT_CLIENT } from './client-name.js';
import type { Declaration, HandlerInstances, RawOptions } from './declaration.js';
import { EngineFactory } from './engine-factory.js';
import { describeEntry, type Entry, findEntries } from './entry.js';
import { EntryTable } from './entry-table.js';
import { entriesIn, layersOf, withOnlyDefaults } from './layering.js';
import { requestScoped } from './request-scope.js';
import { checkPlainDefaults, type RootSettings } from './root-settings.js';
import { StartupWatch } from './startup-watch.js';
import { refuseListedType, refuseSharedToken } from './token-conflicts.js';

/** The token of the app's registry, and the key that it is kept under. */
export const REGISTRY = Symbol.for('nestjs-http-client-factory.registry');

type OwnOptions = Pick<Entry, 'options' | 'inheritDefaults'> & {
  readonly onlyDefaults?: readonly string[] | undefined;
};

/** One app's registered clients. Each is built as soon as all of its options and handlers have arrived. */
export class ClientRegistry {
  readonly engines = new EngineFactory();
  /** The app's `HttpClientFactory`. */
  factory: object | undefined = undefined;
  /** The filter, once an HTTP server or a microservice has asked for it. */
  filter: ProblemDetailsFilter | undefined = undefined;
  graphqlGuard: GraphqlGuard | undefined = undefined;
  /** Whether the filter and the middleware are on the app's HTTP server. */
  servesHttp = false;
  /** Whether Nest has made every provider of the modules that load at start-up. */
  started = false;
  /** Every declaration found so far, including the refused ones, which `table` leaves out. */
  private readonly entries = new Map<Declaration, Entry>();
  private readonly table = new EntryTable();
  private readonly holders = new Map<string, ClientHolder>();
  private readonly unbuilt = new Set<ClientHolder>();
  private readonly startupTasks: (() => void)[] = [];
  private readonly watch = new StartupWatch((instance) => instance === this.factory);
  private readonly onWait = (holder: ClientHolder): void => this.watch.add(holder);

  private constructor(readonly modules: ModulesContainer) {}

  /** Stored on the app, because Nest 10 makes a module again for a lazy import, and jest may load this file twice. */
  static of(modules: ModulesContainer): ClientRegistry {
    const registry = oncePerApp(modules, REGISTRY, () => new ClientRegistry(modules));
    registry.scan();
    return registry;
  }

  get settings(): RootSettings {
    return this.table.settings;
  }

  get registered(): ClientHolder[] {
    return [...this.holders.values()];
  }

  /** Whether `propagate` is set for all clients, including those that are made later. */
  get propagatesByDefault(): boolean {
    return this.table.applyingTo(undefined).some(({ options }) => Boolean(options?.propagate));
  }

  /** The `defaults` of `forRoot`, without the options that a `configure('*')` sets too. */
  get defaultsAlone(): RawOptions {
    const { root, forAll } = this.table.sourcesOf(undefined, DEFAULT_CLIENT);
    const isAlone = ([key]: [string, unknown]): boolean => forAll.every(({ options }) => options?.[key] === undefined);
    return Object.fromEntries(Object.entries(root?.options ?? {}).filter(isAlone));
  }

  /** Runs `task` once all the options of the start-up modules have arrived: at once, for a lazy module. */
  afterStartup(task: () => void): void {
    if (this.started) task();
    else this.startupTasks.push(task);
  }

  /** The client that a registration injects. */
  clientOf(declaration: Declaration<'register'>): HttpClient {
    return this.holderOf(this.entryOf(declaration).name ?? DEFAULT_CLIENT, 'register()').client;
  }

  /** `namedBy` is the user's call, for the error about an unknown name. */
  holderOf(reference: HttpClientReference, namedBy: string): ClientHolder {
    let holder = typeof reference === 'string' ? this.holders.get(clientKey(reference)) : undefined;
    if (holder === undefined) {
      const name = this.nameOf(reference, namedBy);
      holder = this.holders.get(clientKey(name)) ?? this.addHolder(name, namedBy);
      holder.tryBuild();
    }
    if (holder.failure !== undefined) throw holder.failure;
    return holder;
  }

  /** A client's name as it was registered. An unknown name is accepted while `configuration` may still define it. */
  nameOf(reference: HttpClientReference, namedBy: string): string {
    if (this.table.resolve(reference).length === 0) this.scan();
    const [name, ...others] = this.table.resolve(reference);
    if (name === undefined) {
      if (typeof reference === 'string' && this.table.awaitsRoot) return reference.trim();
      throw this.unknown(reference, namedBy);
    }
    if (others.length === 0) return name;
    throw clientError(name, `shares its class with "${others.join('", "')}". Give ${namedBy} one of these names.`);
  }

  isRegistered(name: string): boolean {
    return this.table.resolve(name).length > 0;
  }

  /** An instance of the handler class that was made for any `register`, `configure` or `forRoot`. */
  knownHandler(type: HandlerClass<object>): object | undefined {
    return this.table.all.map(({ handlers }) => handlers?.get(type)).find(Boolean);
  }

  /** The holder of a runtime client. The registry builds it when it can, but does not list it by name. */
  createHolder(name: string, build: () => BuildResult): ClientHolder {
    const holder = new ClientHolder(name, build, this.onWait);
    holder.tryBuild();
    // After start-up, a client that waits only for its own handlers is built by its first call.
    if (holder.pending && (!this.started || holder.missing.length > 0)) this.unbuilt.add(holder);
    return holder;
  }

  /** Builds `name` from the registered client `base`, if nothing is missing. `own` is a runtime client's layer. */
  build(name: string, base: string | undefined, namedBy: string, own?: OwnOptions): BuildResult {
    const { table } = this;
    let missing = table.applyingTo(base).filter(({ options }) => options === undefined);
    if (own?.onlyDefaults?.length === 0) missing = missing.filter(({ declaration }) => declaration.kind !== 'forRoot');
    if (missing.length > 0) return { missing };
    if (base !== undefined && !this.isRegistered(base)) throw this.unknown(base, namedBy);
    let sources = table.sourcesOf(base, name, own?.inheritDefaults);
    if (own?.onlyDefaults !== undefined) sources = withOnlyDefaults(sources, own.onlyDefaults);
    // Wait only for the handlers that this client uses: a default handler may inject a client that does not inherit it.
    missing = entriesIn(sources).filter(({ handlers }) => handlers === undefined);
    if (missing.length > 0) return { missing };
    return { engine: this.engines.create(name, layersOf(name, sources, table.configuration, base, own?.options)) };
  }

  /** On Nest 10 and 11 a lazy import runs providers again, so only the first options count. */
  receiveOptions(declaration: Declaration, options: RawOptions): void {
    const entry = this.entryOf(declaration);
    try {
      if (entry.options === undefined) this.setOptions(entry, options);
    } catch (error) {
      throw this.refuse(entry, error as Error);
    }
    this.settle();
  }

  receiveHandlers(declaration: Declaration, handlers: HandlerInstances): void {
    this.entryOf(declaration).handlers ??= handlers;
    this.settle();
  }

  /** Rejects the waiting calls when an options factory throws. The clients stay pending: a lazy load may be retried. */
  receiveFailure(declaration: Declaration, error: Error): void {
    for (const holder of this.waitingFor(this.entryOf(declaration))) holder.rejectWaiters(error);
    this.watch.prune();
  }

  /** Runs once Nest has made every provider that it is going to make. */
  finishStartup(): void {
    this.started = true;
    this.settle();
    for (const entry of this.table.all) {
      if (entry.options !== undefined && entry.handlers !== undefined) continue;
      const error = requestScoped(entry);
      for (const holder of this.unbuilt) holder.rejectWaiters(error);
      this.watch.prune();
      throw error;
    }
    for (const task of this.startupTasks.splice(0)) task();
    if (this.holders.size > 0) {
      checkPlainDefaults(this.settings);
      return;
    }
    // With no clients, nothing has checked the options that apply to all clients, so check them here.
    const sources = this.table.sourcesOf(undefined, DEFAULT_CLIENT);
    resolveSettings(DEFAULT_CLIENT, layersOf(DEFAULT_CLIENT, sources, this.table.configuration, undefined));
  }

  /** Adds the new declarations: all of them at start-up, and later a lazy module's. It tries each before it throws. */
  private scan(): void {
    const found = findEntries(this.modules, this.holders.size > 0);
    const added = found.filter(({ declaration }) => !this.entries.has(declaration));
    const errors: unknown[] = [];
    for (const entry of added) {
      const { declaration } = entry;
      this.entries.set(declaration, entry);
      try {
        refuseSharedToken(found, entry);
        if (declaration.kind === 'register') refuseListedType(this.modules, declaration);
        this.table.add(entry);
        if (declaration.handlerClasses.length === 0) entry.handlers = new Map();
        if (declaration.options !== undefined) this.setOptions(entry, declaration.options);
      } catch (error) {
        errors.push(this.refuse(entry, error as Error));
      }
    }
    if (errors.length > 0) throw errors[0];
    if (added.length > 0) this.settle();
  }

  /** Excludes an entry for good, and returns `error`. The clients that wait for it fail rather than run without it. */
  private refuse(entry: Entry, error: Error): Error {
    entry.refusal = error;
    this.table.remove(entry);
    for (const holder of this.waitingFor(entry)) holder.fail(error);
    this.watch.prune();
    return error;
  }

  private setOptions(entry: Entry, options: RawOptions): void {
    this.table.setOptions(entry, options);
    if (!entry.lazy) return;
    for (const { name, engine } of this.holders.values()) {
      if (engine === undefined) continue;
      if (entry.declaration.kind !== 'forRoot' && !entriesIn(this.table.sourcesOf(name, name)).includes(entry))
        continue;
      throw clientError(
        name,
        `is already in use, so ${describeEntry(entry)} comes too late to change it. Move that call to a module that ` +
          'is loaded at start-up.',
      );
    }
  }

  /** Checks the targets of `configure`, gives each known name a holder, and builds the clients that are complete. */
  private settle(): void {
    const { table } = this;
    for (const entry of table.awaitsRoot ? [] : table.targeted) {
      const { declaration } = entry;
      const [name] = table.resolve(declaration.target);
      if (name === undefined) throw this.refuse(entry, this.unknown(declaration.target, describeEntry(entry)));
      if (name === DEFAULT_CLIENT && !this.holders.has(name)) this.addHolder(name, declaration.label);
    }
    for (const name of table.names) if (!this.holders.has(clientKey(name))) this.addHolder(name, 'register()');
    const errors: unknown[] = [];
    for (const holder of this.unbuilt) {
      try {
        holder.tryBuild();
      } catch (error) {
        errors.push(error);
      }
      if (!holder.pending) this.unbuilt.delete(holder);
    }
    this.watch.prune();
    if (errors.length > 0) throw errors[0];
  }

  private addHolder(name: string, namedBy: string): ClientHolder {
    const holder = new ClientHolder(name, () => this.build(name, name, namedBy), this.onWait);
    this.holders.set(clientKey(name), holder);
    this.unbuilt.add(holder);
    return holder;
  }

  private entryOf(declaration: Declaration): Entry {
    if (!this.entries.has(declaration)) this.scan();
    const entry = this.entries.get(declaration);
    if (entry === undefined) throw new HttpClientConfigurationError(`${declaration.label} is not part of this app.`);
    if (entry.refusal !== undefined) throw entry.refusal;
    return entry;
  }

  private waitingFor(entry: Entry): ClientHolder[] {
    return [...this.unbuilt].filter(({ missing }) => missing.includes(entry));
  }

  private unknown(reference: HttpClientReference, namedBy: string): HttpClientConfigurationError {
    const known = this.table.names;
    if (!known.some((name) => clientKey(name) === DEFAULT_CLIENT)) known.push(DEFAULT_CLIENT);
    const name = typeof reference === 'string' ? reference : reference.name;
    const nearest = nearestSpelling(name, known);
    const hint =
      nearest === undefined ? 'Add it with HttpClientFactoryModule.register().' : `Did you mean "${nearest}"?`;
    return clientError(name, `is not registered, but ${namedBy} names it. ${hint} Known clients: ${known.join(', ')}.`);
  }
}
