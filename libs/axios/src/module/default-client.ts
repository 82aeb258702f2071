import type { AxiosAdapter } from 'axios';
import {
  type HttpClient,
  HttpClientConfigurationError,
  type HttpClientFactory,
  type RuntimeHttpClientOptions,
} from 'nestjs-http-client-factory';
import { adapterWithoutPolicies } from '../adapter/adapter.js';
import { warnOfSkippedGuards } from './skipped-guards.js';

const KEY = 'nestjs-http-client-factory/axios';

/** axios's own defaults: no limit on time, size or connections. Nothing that changes a request comes from `forRoot`. */
const OPTIONS: RuntimeHttpClientOptions = {
  onlyDefaults: ['telemetry', 'logging', 'onEvent', 'problems', 'handlerLifetime'],
  timeout: Infinity,
  readTimeout: Infinity,
  maxResponseSize: Infinity,
  proxy: false,
  redirects: false,
  connections: { max: Infinity, maxQueued: Infinity, maxStreams: Infinity, maxIdle: 512, connectTimeout: Infinity },
};
const NAMED: RuntimeHttpClientOptions = { ...OPTIONS, name: 'axios' };

const START_UP_KEY = `${KEY}/start-up`;
const START_UP: RuntimeHttpClientOptions = { ...OPTIONS, name: 'axios#start-up', onlyDefaults: [] };

const adapters = new WeakMap<HttpClientFactory, AxiosAdapter>();
const ready = new WeakSet<HttpClient>();

/** The adapter of every `HttpModule` in an app that names no client. They share one client, made at the first call. */
export function defaultAdapter(factory: HttpClientFactory): AxiosAdapter {
  let adapter = adapters.get(factory);
  if (adapter === undefined) {
    adapter = adapterWithoutPolicies(() => readyClient(factory));
    adapters.set(factory, adapter);
    factory.inspectDefaults(warnOfSkippedGuards);
  }
  return adapter;
}

/**
 * The factory of `forRootAsync` may itself load its settings through `HttpService`. Until they are in, calls go through
 * a client that takes nothing from them, and so does not wait.
 */
function readyClient(factory: HttpClientFactory): HttpClient {
  const client = defaultClient(factory);
  if (ready.has(client)) return client;
  // `stats()` lists a client once it has its options.
  if (!(client.name in factory.stats())) return factory.getOrCreate(START_UP_KEY, START_UP);
  ready.add(client);
  factory.evict(START_UP_KEY);
  return client;
}

/** Asked for at each call, since the factory evicts a client that looks unused. */
function defaultClient(factory: HttpClientFactory): HttpClient {
  try {
    return factory.getOrCreate(KEY, NAMED);
  } catch (error) {
    // The app has a client of its own by that name.
    if (error instanceof HttpClientConfigurationError && error.option === 'name')
      return factory.getOrCreate(KEY, { ...OPTIONS, name: 'axios#default' });
    throw error;
  }
}
