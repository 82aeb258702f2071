import { setMaxListeners } from 'node:events';
import {
  bulkhead,
  circuitBreaker,
  ExponentialBackoff,
  handleWhen,
  type IPolicy,
  isBrokenCircuitError,
  retry,
  SamplingBreaker,
  timeout,
  TimeoutStrategy,
  wrap,
} from 'cockatiel';
import { neverAbortedSignal } from 'cockatiel/dist/common/abort.js';
import {
  createHttpClient,
  type HttpClient,
  type HttpClientOptions,
  HttpRejectedException,
  HttpResponseException,
  type ResilienceOptions,
} from 'nestjs-http-client-factory';

/** A row's client. Times are milliseconds. `resilience` holds what the row sets on top of the standard set. */
export interface Setup extends Pick<HttpClientOptions, 'baseUrl' | 'discovery'> {
  readonly timeout?: number;
  readonly resilience?: ResilienceOptions & { readonly attemptTimeout?: number };
}

export interface Call {
  readonly url: string;
  readonly params?: Record<string, string>;
  readonly headers?: Record<string, string>;
  readonly post?: boolean;
}

export interface Caller {
  /** Rejects unless the answer is a success. */
  send(call: Call): Promise<unknown>;
  close(): Promise<void>;
}

export const CONTENDERS = {
  none: { label: 'No resilience', create: (setup: Setup) => withClient(setup, false) },
  cockatiel: { label: 'cockatiel', create: withCockatiel },
  standard: { label: 'Standard set', create: (setup: Setup) => withClient(setup, setup.resilience ?? true) },
};

export type Contender = keyof typeof CONTENDERS;

const COMMON = { logging: false, proxy: false, shutdownTimeout: 1 } as const;
const RETRIED = new Set([408, 429, 500, 502, 503, 504]);

// Every call that waited for a half-open breaker listens on this one signal, which Node would report as a leak.
setMaxListeners(0, neverAbortedSignal);

function request(client: HttpClient, { url, params, headers, post }: Call, signal?: AbortSignal): Promise<unknown> {
  return post === true
    ? client.post(url, { params, headers, signal, body: 'order' })
    : client.get(url, { params, headers, signal });
}

function withClient(setup: Setup, resilience: ResilienceOptions | boolean): Caller {
  const client = createHttpClient({ ...setup, resilience, ...COMMON });
  return { send: (call) => request(client, call), close: () => client.close() };
}

/** The plain client inside a deadline, retry, a breaker and an attempt timeout, with the standard set's figures. */
function withCockatiel(setup: Setup): Caller {
  const client = createHttpClient({ ...setup, resilience: false, ...COMMON });
  const { attemptTimeout, concurrency, circuitBreaker: hasBreaker } = setup.resilience ?? {};
  const cutOff = (duration: number): IPolicy =>
    timeout(duration, { strategy: TimeoutStrategy.Aggressive, abortOnReturn: false });
  const isTransient = (error: Error): boolean =>
    error instanceof HttpResponseException
      ? RETRIED.has(error.status)
      : !isBrokenCircuitError(error) && !(error instanceof HttpRejectedException);
  const isFailure = (error: Error): boolean =>
    isTransient(error) && !(error instanceof HttpResponseException && error.status === 429);

  const outer = [cutOff(setup.timeout ?? 30_000), ...(concurrency ? [bulkhead(concurrency.max, 10_000)] : [])];
  const backoff = new ExponentialBackoff({ initialDelay: 200, maxDelay: 10_000 });
  const breaker = new SamplingBreaker({ threshold: 0.5, duration: 10_000, minimumRps: 2 });
  const inner = hasBreaker === false ? [] : [circuitBreaker(handleWhen(isFailure), { halfOpenAfter: 5000, breaker })];
  const retries = retry(handleWhen(isTransient), { maxAttempts: 3, backoff });
  const forGet = wrap(...outer, retries, ...inner, cutOff(attemptTimeout ?? 10_000));
  const forPost = wrap(...outer, ...inner, ...(attemptTimeout === undefined ? [] : [cutOff(attemptTimeout)]));
  return {
    send: (call) => (call.post === true ? forPost : forGet).execute(({ signal }) => request(client, call, signal)),
    close: () => client.close(),
  };
}
