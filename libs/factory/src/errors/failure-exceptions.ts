import { brand } from './brand.js';
import { defineHidden } from './hidden-properties.js';
import { type HttpFailureInit, HttpRequestException } from './http-request-exception.js';

/** The headers of the response that an exception is about. In the library's exceptions they are an `HttpHeaders`. */
export interface ResponseHeaders extends Iterable<[string, string]> {
  get(name: string): string | undefined;
  getAll(name: string): string[];
  has(name: string): boolean;
}

/** The response's body failed after its headers had arrived. */
export class HttpIOException extends HttpRequestException {
  declare readonly code: 'ResponseEnded' | 'TransportError' | 'InvalidResponse';
  /** The response's headers, as they arrived. They never print. */
  declare readonly headers: ResponseHeaders | undefined;

  constructor(init: HttpFailureInit & { code?: HttpIOException['code']; headers?: ResponseHeaders | undefined } = {}) {
    super({ requestSent: true, ...init, code: init.code ?? 'ResponseEnded' });
    defineHidden(this, { headers: init.headers });
  }
}
brand(HttpIOException, 'HttpIOException');

/** An HTTP/2 stream or session ended with an error. */
export class HttpProtocolException extends HttpRequestException {
  declare readonly code: 'HttpProtocolError';
  /** The error code of RFC 9113 §7, such as 7 for REFUSED_STREAM. */
  readonly errorCode: number;

  constructor(init: HttpFailureInit & { errorCode: number }) {
    super({ requestSent: true, ...init, code: 'HttpProtocolError' });
    this.errorCode = init.errorCode;
  }
}
brand(HttpProtocolException, 'HttpProtocolException');

/** One way in which a value fails its schema, as Standard Schema reports it. */
export interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

/** The body is not JSON, or fails the schema. */
export class HttpContentException extends HttpRequestException {
  declare readonly code: 'InvalidContent';
  /** What the schema found; empty if the body is not JSON. It may quote the body, so it never prints. */
  declare readonly issues: readonly SchemaIssue[];
  /** The response's headers. They never print. */
  declare readonly headers: ResponseHeaders | undefined;

  constructor(init: HttpFailureInit & { issues?: readonly SchemaIssue[]; headers?: ResponseHeaders | undefined } = {}) {
    super({ requestSent: true, ...init, code: 'InvalidContent' });
    defineHidden(this, { issues: init.issues ?? [], headers: init.headers });
  }
}
brand(HttpContentException, 'HttpContentException');

/** A time limit passed. */
export class HttpTimeoutException extends HttpRequestException {
  declare readonly code: 'Timeout';
  /** Which limit: `timeout`, `attemptTimeout`, `connectTimeout` or `readTimeout`. */
  readonly phase: 'total' | 'attempt' | 'connect' | 'read';

  constructor(init: HttpFailureInit & { phase?: HttpTimeoutException['phase'] } = {}) {
    super({ requestSent: init.phase !== 'connect', ...init, code: 'Timeout' });
    this.phase = init.phase ?? 'total';
  }
}
brand(HttpTimeoutException, 'HttpTimeoutException');

/** The call was cancelled: its signal fired, or its client shut down. `cause` is the signal's reason. */
export class HttpCanceledException extends HttpRequestException {
  declare readonly code: 'Canceled';

  constructor(init: HttpFailureInit = {}) {
    super({ ...init, code: 'Canceled' });
  }
}
brand(HttpCanceledException, 'HttpCanceledException');

/** The client itself refused to send the request. */
export class HttpRejectedException extends HttpRequestException {
  declare readonly code: 'CircuitOpen' | 'RateLimited' | 'QueueFull' | 'DestinationNotAllowed';
  /** Milliseconds until another try makes sense, where that is known. */
  readonly retryAfter: number | undefined;

  constructor(init: HttpFailureInit & { code: HttpRejectedException['code']; retryAfter?: number | undefined }) {
    super(init);
    this.retryAfter = init.retryAfter;
  }
}
brand(HttpRejectedException, 'HttpRejectedException');
