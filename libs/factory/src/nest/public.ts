export { getHttpClientToken, InjectHttpClient } from './client-token.js';
export { createHttpClient, type StandaloneHttpClient, type StandaloneHttpClientOptions } from './create-http-client.js';
export { HttpClientFactory } from './http-client-factory.js';
export { HttpClientFactoryModule } from './http-client-factory.module.js';
export type {
  AsyncOptionsSource,
  HttpClientAsyncRegistration,
  HttpClientConfigureAsyncOptions,
  HttpClientConfigureOptions,
  HttpClientDefinition,
  HttpClientFactoryOptions,
  HttpClientFactoryOptionsProvider,
  HttpClientIdentity,
  HttpClientImports,
  HttpClientOptionsProvider,
  HttpClientReference,
  HttpClientRegisterOptions,
  HttpClientRegistration,
  HttpClientRootAsyncOptions,
  HttpClientRootOptions,
  RuntimeHttpClientOptions,
} from './module-options.js';
