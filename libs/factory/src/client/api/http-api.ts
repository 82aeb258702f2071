import 'reflect-metadata';
import { HttpClientConfigurationError } from '../../errors/configuration-error.js';
import { isRecord } from '../../support/records.js';
import { HttpClient } from '../http-client.js';
import { callEndpoint } from './call-endpoint.js';
import { planEndpoint } from './endpoint-plan.js';
import type { Endpoint } from './endpoint-types.js';

/** What every `HttpApi` class inherits. */
export class HttpApiBase {
  /** The client that the endpoints call through, for methods of your own. */
  protected readonly http: HttpClient;

  constructor(http: HttpClient) {
    if (typeof (http as Partial<HttpClient> | undefined)?.invoke !== 'function') {
      throw new HttpClientConfigurationError(
        `${new.target.name} needs an HttpClient. Register it with HttpClientFactoryModule.register({ type: ${new.target.name} }), or pass one to its constructor. A constructor of your own passes it to super().`,
      );
    }
    this.http = http;
  }
}

// Nest reads this through the prototype chain, so a subclass with no constructor needs no decorator. `@Inject()` would
// be inherited too, and would override the first parameter of a subclass that has one.
Reflect.defineMetadata('design:paramtypes', [HttpClient], HttpApiBase);

/** The class that `HttpApi` makes: it has one method for each endpoint. */
export type HttpApiClass<Endpoints> = new (http: HttpClient) => HttpApiBase & {
  [Name in keyof Endpoints]: Endpoints[Name] extends Endpoint<infer Input, infer Output>
    ? Partial<Input> extends Input
      ? (input?: Input) => Promise<Output>
      : (input: Input) => Promise<Output>
    : never;
};

/**
 * Makes the base class of a typed client from a description of its endpoints.
 *
 * @example
 * ```ts
 * class GitHubApi extends HttpApi({ user: endpoint.get('users/{login}', { response: UserSchema }) }) {}
 * // register({ type: GitHubApi, baseUrl }), then: await api.user({ params: { login } })
 * ```
 */
export function HttpApi<Endpoints extends Record<string, Endpoint>>(endpoints: Endpoints): HttpApiClass<Endpoints> {
  if (!isRecord(endpoints)) {
    throw new HttpClientConfigurationError(
      "HttpApi needs an object of endpoints, such as { user: endpoint.get('me') }.",
    );
  }
  class Api extends HttpApiBase {}
  for (const [name, described] of Object.entries(endpoints)) {
    const plan = planEndpoint(name, described);
    Object.defineProperty(Api.prototype, name, {
      value(this: Api, input?: unknown): Promise<unknown> {
        return callEndpoint(this.http, plan, input);
      },
      writable: true,
      configurable: true,
    });
  }
  return Api as unknown as HttpApiClass<Endpoints>;
}
