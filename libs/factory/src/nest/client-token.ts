import { type Abstract, Inject, type Type } from '@nestjs/common';
import { HttpClientConfigurationError } from '../errors/configuration-error.js';
import { describe } from '../options/option-path.js';
import { clientKey, DEFAULT_CLIENT } from './registry/client-name.js';

const TYPE_TOKEN = Symbol.for('nestjs-http-client-factory.typeToken');

/** The injection token of a named client, or of the `HttpClient` that a typed client owns. Names ignore letter case. */
export function getHttpClientToken(client: string | Type | Abstract<unknown> = DEFAULT_CLIENT): symbol {
  if (typeof client === 'string') return Symbol.for(`HttpClient:${clientKey(client)}`);
  if (typeof client !== 'function') {
    throw new HttpClientConfigurationError(`An HTTP client is known by a name or a class, not by ${describe(client)}.`);
  }
  // The token is stored on the class: two classes may share a name, and two copies of this package need the same token.
  if (!Reflect.hasOwnMetadata(TYPE_TOKEN, client))
    Reflect.defineMetadata(TYPE_TOKEN, Symbol(`HttpClient of ${client.name}`), client);
  return Reflect.getOwnMetadata(TYPE_TOKEN, client) as symbol;
}

/** Injects a named client, or the `HttpClient` that a typed client owns. Default: the client `'default'`. */
export function InjectHttpClient(client?: string | Type | Abstract<unknown>): PropertyDecorator & ParameterDecorator {
  return Inject(getHttpClientToken(client));
}
