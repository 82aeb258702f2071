import { types } from 'node:util';
import { type HttpHeadersInit, type HttpRequest, HttpRequestError, HttpResponse } from 'nestjs-http-client-factory';
import { checkKeys } from './known-keys.js';
import type { MockCall } from './mock-call.js';

/** A response, or with `error`, a failure in place of one. */
export interface MockAnswer {
  /** Default: 200. */
  status?: number | undefined;
  headers?: HttpHeadersInit | undefined;
  /** Text, bytes, a stream, or any other value, which becomes JSON. Default: none. */
  body?: unknown;
  /** A code, which fails the request as the real thing would, or an error to throw. */
  error?: HttpRequestError | Error | undefined;
  /** Milliseconds before the answer; `Infinity` never gives it. Fake timers move it. Default: 0. */
  delay?: number | undefined;
}

/** What a route does with a request: an answer, or a function that chooses one. */
export type MockReply =
  MockAnswer | HttpResponse | ((call: MockCall) => MockAnswer | HttpResponse | Promise<MockAnswer | HttpResponse>);

const BODY_HINT = ' To answer with a value, write { body: value }.';
// Node fires a longer timer at once.
const LONGEST_TIMER = 2 ** 31 - 1;

/** @internal */
export function checkAnswer(answer: MockAnswer | HttpResponse): void {
  if (answer instanceof HttpResponse) return;
  checkKeys('A MockHttp reply', answer, ['status', 'headers', 'body', 'error', 'delay'], BODY_HINT);
  const { status = 200, error, delay = 0 } = answer;
  if (!Number.isInteger(status) || status < 200 || status > 999) {
    throw new TypeError(`A reply's "status" must be a whole number from 200 to 999.${BODY_HINT}`);
  }
  if (typeof delay !== 'number' || !(delay >= 0)) throw new TypeError(`A reply's "delay" must be milliseconds.`);
  if (error === undefined || error === 'StatusNotSuccess') return;
  if (typeof error === 'string' ? !Object.hasOwn(HttpRequestError, error) : !types.isNativeError(error)) {
    throw new TypeError(`A reply's "error" must be an Error or one of ${Object.keys(HttpRequestError).join(', ')}.`);
  }
  if ((answer.status ?? answer.headers ?? answer.body) !== undefined) {
    throw new TypeError('A reply with an "error" gives no response: leave out "status", "headers" and "body".');
  }
}

/** @internal */
export async function play(answer: MockAnswer | HttpResponse, request: HttpRequest): Promise<HttpResponse> {
  if (answer instanceof HttpResponse) return answer;
  const { error, status = error === undefined ? 200 : 500, headers, body, delay = 0 } = answer;
  if (delay > 0) await wait(delay, request.signal);
  // Handlers and policies meet a failed status as a response, not as an exception.
  if (error !== undefined && error !== 'StatusNotSuccess') {
    throw typeof error === 'string' ? simulatedFailure(error, request) : error;
  }
  const response = new HttpResponse({ status, headers, body });
  const hasBody = request.method !== 'HEAD' && status !== 204 && status !== 304;
  return hasBody ? response : new HttpResponse({ status, headers: response.headers });
}

/** The exception that the real failure gives, with the `requestSent` that decides whether a POST is retried. */
function simulatedFailure(code: HttpRequestError, request: HttpRequest): Error {
  const failure = request.fail({ code, message: `MockHttp simulated ${code}` });
  return code === 'ConfigurationLimitExceeded' ? Object.assign(failure, { limit: 'maxResponseSize' }) : failure;
}

function wait(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const cancel = (): void => {
      clearTimeout(timer);
      reject(signal.reason as Error);
    };
    const finish = (): void => {
      signal.removeEventListener('abort', cancel);
      resolve();
    };
    const timer = milliseconds > LONGEST_TIMER ? undefined : setTimeout(finish, milliseconds);
    signal.addEventListener('abort', cancel, { once: true });
  });
}
