// These types are exported so that a package which declares an API can name them in its own declarations.
export { endpoint } from './endpoint.js';
export type {
  Endpoint,
  EndpointBuilder,
  EndpointInput,
  EndpointOptions,
  EndpointOutput,
  EndpointResponse,
  PathParamNames,
} from './endpoint-types.js';
export { HttpApi, type HttpApiBase, type HttpApiClass } from './http-api.js';
