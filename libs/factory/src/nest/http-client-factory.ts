import type { HttpClientOptions } from '../client/client-options.js';
import type { HttpClient } from '../client/http-client.js';
import { HttpClientConfigurationError } from '../errors/configuration-error.js';
import type { HttpClientStats } from '../observability/client-stats.js';
import { OptionPath } from '../options/option-path.js';
import { check } from '../options/value-rules.js';
import type { HttpClientReference, RuntimeHttpClientOptions } from './module-options.js';
import { DEFAULT_CLIENT, referenceRule } from './registry/client-name.js';
import type { ClientRegistry } from './registry/client-registry.js';
import type { RuntimeClients } from './registry/runtime-clients.js';

const NAME = new OptionPath(undefined, 'name');
const KEY = new OptionPath(undefined, 'key');
const keyRule = check<string>('a string that is not empty', (value) => typeof value === 'string' && value !== '');

/** Gives an app's clients by name, and makes those that are known only at run time. Each app has one. */
export class HttpClientFactory {
  readonly #registry: ClientRegistry;
  readonly #runtimeClients: RuntimeClients;

  /** @internal */
  constructor(registry: ClientRegistry | undefined, runtimeClients: RuntimeClients) {
    if (registry === undefined) {
      throw new HttpClientConfigurationError(
        'HttpClientFactory cannot be made directly or listed in "providers". Import HttpClientFactoryModule.',
      );
    }
    this.#registry = registry;
    this.#runtimeClients = runtimeClients;
  }

  /** A registered client: the same one each time, safe to hold. An unknown name throws, listing the known ones. */
  createClient(name: HttpClientReference = DEFAULT_CLIENT): HttpClient {
    return this.#registry.holderOf(referenceRule.read(name, NAME), 'createClient()').client;
  }

  /**
   * The client for a key, such as a tenant's id. `options` is read only on first use. Keys are compared exactly, and
   * never shown. Beyond 1,000 of these clients, the least recently used is evicted.
   */
  getOrCreate(key: string, options: RuntimeHttpClientOptions | (() => RuntimeHttpClientOptions)): HttpClient {
    return this.#runtimeClients.getOrCreate(keyRule.read(key, KEY), options);
  }

  /**
   * Forgets a client of `getOrCreate`, and tells whether there was one. Its calls finish, and a reference that is still
   * held keeps working, but keeps no idle connection.
   */
  evict(key: string): boolean {
    return this.#runtimeClients.evict(key);
  }

  /** @internal At start-up, gives `inspect` the options that `forRoot`'s `defaults` set and no `configure('*')` does. */
  inspectDefaults(inspect: (defaults: HttpClientOptions) => void): void {
    this.#registry.afterStartup(() => inspect(this.#registry.defaultsAlone));
  }

  /** The state of each client by its name, as plain JSON. */
  stats(): Record<string, HttpClientStats> {
    const stats = new Map<string, HttpClientStats>();
    const namesakes = new Map<string, number>();
    for (const { name, engine } of [...this.#registry.registered, ...this.#runtimeClients.all]) {
      if (engine === undefined) continue;
      // Runtime clients may share a name.
      const count = (namesakes.get(name) ?? 0) + 1;
      namesakes.set(name, count);
      stats.set(count === 1 ? name : `${name}#${count}`, engine.stats());
    }
    return Object.fromEntries(stats);
  }
}
