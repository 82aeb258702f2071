import type { HttpResponse } from '../../message/http-response.js';
import type { StandardSchema } from '../../message/standard-schema.js';
import type { PathParams } from '../../message/url/url-template.js';
import type { CallOptions } from '../call-options.js';

/** One operation of an API. `HttpApi` turns it into a method that takes `Input` and resolves to `Output`. */
export interface Endpoint<Input = unknown, Output = unknown> {
  readonly method: string;
  /** The URL template. */
  readonly url: string;
  /** For the compiler alone: it has no value at run time. */
  readonly types?: { readonly input: Input; readonly output: Output };
}

/** How an endpoint's answer is read: as JSON of a schema's type, as text, as bytes, or as a whole or streamed response. */
export type EndpointResponse = StandardSchema | 'text' | 'bytes' | 'response' | 'stream';

/** What an endpoint takes and gives. Any call option here is a default for its calls. */
export interface EndpointOptions<Query, Body, Response, OrNull> extends Omit<
  CallOptions,
  'params' | 'query' | 'signal' | 'idempotencyKey'
> {
  /** Checks the query, and what it gives is sent. Default: any query, unchecked. */
  query?: Query;
  /** Checks the body, and what it gives is sent. Default: the endpoint takes no body. */
  body?: Body;
  /** Default: the body is not parsed, and the call resolves to `undefined`. */
  response?: Response;
  /** Resolves to `null` for a 404. Default: false. */
  nullOnNotFound?: OrNull;
  /** Makes up an `Idempotency-Key` for each call, which allows retries. Default: false. */
  idempotencyKey?: boolean | undefined;
}

/** The names of the `{name}` and `{+name}` placeholders of a URL template. */
export type PathParamNames<Url extends string> = Url extends `${string}{${infer Name}}${infer Rest}`
  ? (Name extends `+${infer Bare}` ? Bare : Name) | PathParamNames<Rest>
  : never;

/** The argument of an endpoint's method: its `params`, `query` and `body`, and any call option. */
export type EndpointInput<Url extends string, Query, Body> = Omit<CallOptions, 'params' | 'query'> &
  (string extends Url
    ? Pick<CallOptions, 'params'>
    : [PathParamNames<Url>] extends [never]
      ? { params?: undefined }
      : { params: Record<PathParamNames<Url>, PathParams[string]> }) &
  (Query extends StandardSchema<infer Given, unknown>
    ? undefined extends Given
      ? { query?: Given }
      : Partial<Given> extends Given
        ? { query?: Given | undefined }
        : { query: Given }
    : Pick<CallOptions, 'query'>) &
  (Body extends StandardSchema<infer Given, unknown>
    ? undefined extends Given
      ? { body?: Given }
      : { body: Given }
    : { body?: undefined });

/** What an endpoint's method resolves to. */
export type EndpointOutput<Response, OrNull> =
  | (Response extends StandardSchema<unknown, infer Parsed>
      ? Parsed
      : Response extends 'text'
        ? string
        : Response extends 'bytes'
          ? Buffer
          : Response extends 'response' | 'stream'
            ? HttpResponse
            : undefined)
  | (true extends OrNull ? null : never);

/** Describes an endpoint of one HTTP method. `AllowedBody` is `undefined` for a method that has no body. */
export type EndpointBuilder<AllowedBody = StandardSchema | undefined> = <
  Url extends string,
  Query extends StandardSchema<unknown, object | undefined> | undefined = undefined,
  Body extends AllowedBody | undefined = undefined,
  Response extends EndpointResponse | undefined = undefined,
  OrNull extends boolean | undefined = false,
>(
  url: Url,
  options?: EndpointOptions<Query, Body, Response, OrNull>,
) => Endpoint<EndpointInput<Url, Query, Body>, EndpointOutput<Response, OrNull>>;
