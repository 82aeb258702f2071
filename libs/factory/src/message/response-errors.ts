import { STATUS_CODES } from 'node:http';
import type { Readable } from 'node:stream';
import { HttpContentException, type SchemaIssue } from '../errors/failure-exceptions.js';
import { HttpRequestException } from '../errors/http-request-exception.js';
import type { HttpTimings } from '../errors/timings.js';
import { withoutStack } from '../errors/without-stack.js';
import { printable } from '../support/redaction.js';
import { decodeText } from './body/charset.js';
import type { HttpSerializer } from './body/payload.js';
import type { HttpHeaders } from './http-headers.js';
import { HttpResponseException, parseIfJson } from './http-response-exception.js';
import type { FailureType, InitOf, RequestCall } from './request-call.js';
import type { StandardSchema } from './standard-schema.js';

const LONGEST_ERROR_BODY = 1024 * 1024;

/** What the readers of a body, and the exceptions about it, need from an `HttpResponse`. */
export interface ResponseParts {
  readonly status: number;
  readonly headers: HttpHeaders;
  readonly url: string;
  readonly body: Readable;
  readonly buffer: Buffer | undefined;
  readonly serializer: HttpSerializer;
  readonly timings: HttpTimings;
  readonly request: { readonly call: RequestCall } | undefined;
}

/** An exception about a response, which describes its call if it has one. `reason` must hold no secret. */
export function responseFailure<T extends FailureType>(
  response: ResponseParts,
  type: T,
  reason: string,
  init: InitOf<T>,
): InstanceType<T> {
  const { status, headers } = response;
  const call = response.request?.call;
  if (call === undefined)
    return new type({ status, headers, message: reason, ...(init as object) } as never) as InstanceType<T>;
  return call.fail(type, reason, { status, headers, timings: response.timings, ...(init as object) } as InitOf<T>);
}

/** `stackLater` says that the caller will capture the exception's stack. */
export function statusFailure(response: ResponseParts, stackLater = false): HttpResponseException {
  const { status, headers, buffer } = response;
  const body =
    buffer === undefined ? '' : decodeText(buffer.subarray(0, LONGEST_ERROR_BODY), headers.get('content-type'));
  const data = parseIfJson(body, (text) => response.serializer.parse(text));
  // The message uses the standard reason phrase, since the server's own is untrusted text.
  const reason = `the upstream answered ${status} ${STATUS_CODES[status] ?? ''}`.trimEnd();
  const init = { status, headers, body, data, responseUrl: response.url };
  const make = (): HttpResponseException => responseFailure(response, HttpResponseException, reason, init);
  return stackLater ? withoutStack(make) : make();
}

export function tooLarge(limit: number): [reason: string, init: { code: 'ConfigurationLimitExceeded'; limit: string }] {
  return [
    `the body is larger than the "maxResponseSize" of ${limit} bytes; raise that, or use stream() or download()`,
    { code: 'ConfigurationLimitExceeded', limit: 'maxResponseSize' },
  ];
}

/** Checks a value from the body. The message names only where the issues are: a validator's own text may quote the body. */
export async function validateBody<T>(
  response: ResponseParts,
  schema: StandardSchema<unknown, T>,
  value: unknown,
  what = 'the body',
): Promise<T> {
  const result = await schema['~standard'].validate(value);
  if (result.issues === undefined) return result.value;
  const reason = `${what} fails the schema at ${issuePlaces(result.issues)}; "issues" has the detail`;
  throw responseFailure(response, HttpContentException, reason, { issues: result.issues });
}

export function issuePlaces(issues: readonly SchemaIssue[]): string {
  const shown = issues.slice(0, 5);
  const more = issues.length > shown.length ? ` and ${issues.length - shown.length} more` : '';
  return printable(shown.map(placeOf).join(', ')) + more;
}

function placeOf({ path = [] }: SchemaIssue): string {
  return path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.') || '(root)';
}

/** `limit` names the option that was exceeded. */
export function overLimit(response: ResponseParts, limit: string, reason: string): Error {
  return responseFailure(response, HttpRequestException, reason, { code: 'ConfigurationLimitExceeded', limit });
}

export function alreadyRead(response: ResponseParts): Error {
  const reason = 'the body has already been read as a stream, or discarded';
  return responseFailure(response, HttpRequestException, reason, { code: 'InvalidRequest' });
}
