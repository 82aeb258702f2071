import type { StandardSchema } from '../../message/standard-schema.js';
import type { EndpointBuilder } from './endpoint-types.js';

const UNCHECKED: StandardSchema = {
  '~standard': { version: 1, vendor: 'nestjs-http-client-factory', validate: (value) => ({ value }) },
};

// The options are checked by `HttpApi`, which knows the name to put in a message.
function builder(method: string): EndpointBuilder {
  return (url, options) => ({ method, url, options });
}

/** Describes the endpoints of an `HttpApi`. */
export const endpoint: {
  readonly get: EndpointBuilder<undefined>;
  readonly head: EndpointBuilder<undefined>;
  readonly post: EndpointBuilder;
  readonly put: EndpointBuilder;
  readonly patch: EndpointBuilder;
  readonly delete: EndpointBuilder;
  /** Stands in for a schema: it gives a query, a body or a response the type `T`, and checks nothing. */
  readonly type: <T>() => StandardSchema<T>;
} = {
  get: builder('GET'),
  head: builder('HEAD'),
  post: builder('POST'),
  put: builder('PUT'),
  patch: builder('PATCH'),
  delete: builder('DELETE'),
  type: <T>() => UNCHECKED as StandardSchema<T>,
};
