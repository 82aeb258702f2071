import type { HttpClientOptions } from 'nestjs-http-client-factory';
import type { CallKind } from '../calls/call.js';

/** A client of the soak's app, and the calls that it makes. */
export interface Registration {
  readonly options: HttpClientOptions & { readonly name: string };
  /** Whether a sound call must succeed. */
  readonly calm: boolean;
  /** This client's share of the calls, relative to the weights of the others in its group. */
  readonly weight: number;
  readonly kinds: readonly CallKind[];
  readonly hasUsers?: boolean;
  /** Adds a second client of the same name and options, as another replica of the app would have. */
  readonly replicated?: boolean;
  /** Calls go through an `HttpService` that names this client. */
  readonly throughAxios?: boolean;
  /** Makes that `HttpService` name no client. An interceptor then sends the token that this function gives. */
  readonly interceptor?: () => string;
}
