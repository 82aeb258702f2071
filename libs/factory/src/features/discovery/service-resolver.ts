/** What a resolver is asked: the parts of an origin such as `https+http://_admin.catalog:8080`. */
export interface ServiceQuery {
  /** The service's name, in lower case: `catalog`. */
  readonly name: string;
  /** The name of one of its endpoints, if the URL has one: `admin`. */
  readonly endpoint: string | undefined;
  /** The schemes that the URL names, the preferred one first. */
  readonly schemes: readonly ('http' | 'https')[];
  /** The port, if the URL has one. */
  readonly port: number | undefined;
  /** Fires when the lookup has taken too long, or the client closes. */
  readonly signal: AbortSignal;
}

/** One place where a service runs. */
export interface ServiceEndpoint {
  /** Such as `https://10.0.0.7:8443`, or `10.0.0.7:8443` for the call's scheme. A path goes before the request's own. */
  url: string | URL;
  /** A higher number is used only when no endpoint with a lower one can be. Default: 0. */
  priority?: number | undefined;
  /** The endpoint's share of the calls within its priority. With 0 it is a standby for the others. Default: 1. */
  weight?: number | undefined;
  /** The `Host` header, and the name that the certificate must have. Default: the host of `url`. */
  host?: string | undefined;
}

/** A service's endpoints, each a URL or a description. */
export type ServiceEndpoints = readonly (string | URL | ServiceEndpoint)[];

/** Gives a service's endpoints, or none for a name that it does not know. It throws if it cannot tell. */
export type ServiceResolverFn = (
  query: ServiceQuery,
) => ServiceEndpoints | undefined | PromiseLike<ServiceEndpoints | undefined>;

/** A resolver as an object, such as a provider of the app. */
export interface ServiceResolver {
  resolve: ServiceResolverFn;
}
