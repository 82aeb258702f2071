import type { ModulesContainer } from '@nestjs/core';
import { resolveSettings } from '../../client/client-settings.js';
import type { HandlerClass } from '../../client/handler-options.js';
import type { HttpClient } from '../../client/http-client.js';
import type { HttpClientConfigurationError } from '../../errors/configuration-error.js';
import type { InstalledEdge } from '../edge/install-edge.js';
import type { HttpClientReference } from '../module-options.js';
import { oncePerApp } from '../nest-internals.js';
import { Admissions } from './admissions.js';
import { clientError, clientKey, DEFAULT_CLIENT, unknownClient } from './client-name.js';
import { type BuildResult, ClientSlot } from './client-slot.js';
import type { Contribution, HandlerInstances, RawOptions, Registration } from './contribution.js';
import { EngineFactory } from './engine-factory.js';
import { describeEntry, entriesIn, type Entry, layersOf } from './layering.js';
import { Ledger } from './ledger.js';
import { requestScoped } from './request-scope.js';
import { checkPlainDefaults, type RootSettings } from './root-settings.js';
import { StartupWatch } from './startup-watch.js';

/** The token of the app's registry, and the key that it is kept under. */
export const REGISTRY = Symbol.for('nestjs-http-client-factory.registry');

/** What a run-time client lays over the client that it extends. */
export interface Extension {
  readonly options: RawOptions;
  readonly inheritDefaults: boolean | undefined;
}

/** One app's registered clients. Each is built as soon as everything that concerns it has come in. */
export class ClientRegistry {
  readonly engines = new EngineFactory();
  /** The app's `HttpClientFactory`. */
  factory: object | undefined = undefined;
  /** The filter and the middleware, in an app that serves HTTP. */
  edge: InstalledEdge | undefined = undefined;
  /** Whether Nest has made every provider of the modules that load at start-up. */
  started = false;
  private readonly ledger = new Ledger();
  private readonly admissions = new Admissions(this.ledger, (entry, error) => {
    // A call that waited for it must not go out without it.
    for (const slot of this.waitingFor(entry)) slot.fail(error);
    this.watch.prune();
  });
  private readonly slots = new Map<string, ClientSlot>();
  private readonly unbuilt = new Set<ClientSlot>();
  private readonly watch = new StartupWatch(
    (entry) => this.admissions.reportersOf(entry),
    (instance) => instance === this.factory,
  );

  private constructor(readonly modules: ModulesContainer) {}

  /** It is kept on the container: Nest 10 makes a module again for a lazy import, and jest may load this file twice. */
  static of(modules: ModulesContainer): ClientRegistry {
    const registry = oncePerApp(modules, REGISTRY, () => new ClientRegistry(modules));
    registry.scan();
    return registry;
  }

  get settings(): RootSettings {
    return this.ledger.settings;
  }

  get registered(): ClientSlot[] {
    return [...this.slots.values()];
  }

  /** Whether a client that is made later will propagate, whatever its own options. */
  get propagatesByDefault(): boolean {
    return this.ledger.concerning(undefined).some(({ options }) => Boolean(options?.propagate));
  }

  /** The client that a registration injects. */
  clientOf(registration: Registration): HttpClient {
    this.entryOf(registration);
    return this.slotOf(this.ledger.nameOf(registration) ?? DEFAULT_CLIENT, 'register()').client;
  }

  /** `asker` is the call to blame for an unknown name. */
  slotOf(reference: HttpClientReference, asker: string): ClientSlot {
    let slot = typeof reference === 'string' ? this.slots.get(clientKey(reference)) : undefined;
    if (slot === undefined) {
      const name = this.nameOf(reference, asker);
      slot = this.slots.get(clientKey(name)) ?? this.declare(name, asker);
      slot.tryBuild();
    }
    if (slot.failure !== undefined) throw slot.failure;
    return slot;
  }

  /** A client's name as it was registered. An unknown one passes while `configuration` may still define it. */
  nameOf(reference: HttpClientReference, asker: string): string {
    if (this.ledger.resolve(reference).length === 0) this.scan();
    const [name, ...others] = this.ledger.resolve(reference);
    if (name === undefined) {
      if (typeof reference === 'string' && this.ledger.awaitsRoot) return reference.trim();
      throw this.unknown(reference, asker);
    }
    if (others.length === 0) return name;
    throw clientError(name, `shares its class with "${others.join('", "')}". Give ${asker} one of these names.`);
  }

  isRegistered(name: string): boolean {
    return this.ledger.resolve(name).length > 0;
  }

  /** An instance that some `register`, `configure` or `forRoot` has made. */
  knownHandler(type: HandlerClass<object>): object | undefined {
    return this.ledger.entries.map(({ handlers }) => handlers?.get(type)).find(Boolean);
  }

  /** A slot that is built here once it can be, under no registered name. */
  createSlot(name: string, build: () => BuildResult): ClientSlot {
    const slot = new ClientSlot(name, build, (waited) => this.watch.add(waited));
    slot.tryBuild();
    // One that waits only for its own handlers is built by its first call.
    if (slot.pending && (!this.started || slot.missing.length > 0)) this.unbuilt.add(slot);
    return slot;
  }

  /** Builds `name` from the options of the registered client `base`, if they are in. */
  build(name: string, base: string | undefined, asker: string, extension?: Extension): BuildResult {
    const { ledger } = this;
    let missing = ledger.concerning(base).filter(({ options }) => options === undefined);
    if (missing.length > 0) return { missing };
    if (base !== undefined && !this.isRegistered(base)) throw this.unknown(base, asker);
    const sources = ledger.sourcesOf(base, name, extension?.inheritDefaults);
    // Only the handlers that it uses: a default handler may well need a client that does not inherit it.
    missing = entriesIn(sources).filter(({ handlers }) => handlers === undefined);
    if (missing.length > 0) return { missing };
    return {
      engine: this.engines.create(name, layersOf(name, sources, ledger.configuration, base, extension?.options)),
    };
  }

  /** On Nest 10 and 11 a lazy import makes providers again, so a second report is ignored. */
  reportOptions(contribution: Contribution, options: RawOptions): void {
    const entry = this.entryOf(contribution);
    if (entry.options === undefined) this.admissions.attempt(contribution, () => this.setOptions(entry, options));
    this.settle();
  }

  reportHandlers(contribution: Contribution, handlers: HandlerInstances): void {
    this.entryOf(contribution).handlers ??= handlers;
    this.settle();
  }

  /** The options factory threw. The clients stay as they are, because a lazy module may be loaded again. */
  reportFailure(contribution: Contribution, error: Error): void {
    for (const slot of this.waitingFor(this.entryOf(contribution))) slot.rejectWaiters(error);
    this.watch.prune();
  }

  /** Runs once Nest has made every provider that it is going to make. */
  finishStartup(): void {
    this.started = true;
    this.settle();
    for (const entry of this.ledger.entries) {
      if (entry.options !== undefined && entry.handlers !== undefined) continue;
      const error = requestScoped(entry, this.ledger.nameOf(entry.contribution), this.admissions.reportersOf(entry));
      for (const slot of this.unbuilt) slot.rejectWaiters(error);
      this.watch.prune();
      throw error;
    }
    if (this.slots.size > 0) {
      checkPlainDefaults(this.settings);
      return;
    }
    // No client has had its options checked, and with them those for all clients.
    const sources = this.ledger.sourcesOf(undefined, DEFAULT_CLIENT);
    resolveSettings(DEFAULT_CLIENT, layersOf(DEFAULT_CLIENT, sources, this.ledger.configuration, undefined));
  }

  /** Takes in the contributions that are new: all of them at start-up, and later a lazy module's. */
  private scan(): void {
    const lazy = this.slots.size > 0;
    if (this.admissions.admitNew(this.modules, lazy, (entry, options) => this.setOptions(entry, options)))
      this.settle();
  }

  private setOptions(entry: Entry, options: RawOptions): void {
    this.ledger.setOptions(entry, options);
    if (!this.admissions.isLazy(entry)) return;
    for (const { name, engine } of this.slots.values()) {
      if (engine === undefined) continue;
      if (entry.contribution.kind !== 'forRoot' && !entriesIn(this.ledger.sourcesOf(name, name)).includes(entry))
        continue;
      throw clientError(
        name,
        `is already in use, so ${describeEntry(entry)} comes too late to change it. Move that call to a module that ` +
          'is loaded at start-up.',
      );
    }
  }

  private settle(): void {
    const { ledger } = this;
    for (const entry of ledger.awaitsRoot ? [] : ledger.amended) {
      const { contribution } = entry;
      const [name] = ledger.resolve(contribution.target);
      if (name === undefined)
        this.admissions.refuse(contribution, this.unknown(contribution.target, describeEntry(entry)));
      if (name === DEFAULT_CLIENT && !this.slots.has(name)) this.declare(name, contribution.label);
    }
    for (const name of ledger.names) if (!this.slots.has(clientKey(name))) this.declare(name, 'register()');
    const mistakes: unknown[] = [];
    for (const slot of this.unbuilt) {
      try {
        slot.tryBuild();
      } catch (error) {
        mistakes.push(error);
      }
      if (!slot.pending) this.unbuilt.delete(slot);
    }
    this.watch.prune();
    if (mistakes.length > 0) throw mistakes[0];
  }

  private declare(name: string, asker: string): ClientSlot {
    const slot = new ClientSlot(
      name,
      () => this.build(name, name, asker),
      (waited) => this.watch.add(waited),
    );
    this.slots.set(clientKey(name), slot);
    this.unbuilt.add(slot);
    return slot;
  }

  private entryOf(contribution: Contribution): Entry {
    if (!this.admissions.has(contribution)) this.scan();
    return this.admissions.entryOf(contribution);
  }

  private waitingFor(entry: Entry): ClientSlot[] {
    return [...this.unbuilt].filter(({ missing }) => missing.includes(entry));
  }

  private unknown(reference: HttpClientReference, asker: string): HttpClientConfigurationError {
    const known = this.ledger.names;
    if (!known.some((name) => clientKey(name) === DEFAULT_CLIENT)) known.push(DEFAULT_CLIENT);
    return unknownClient(typeof reference === 'string' ? reference : reference.name, asker, known);
  }
}
