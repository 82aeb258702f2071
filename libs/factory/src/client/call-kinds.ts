import { EMPTY_BODY, type HttpResponse } from '../message/http-response.js';
import type { RequestShape } from './request-builder.js';

/** What sets the methods of `HttpClient` apart. */
export interface CallKind extends RequestShape {
  /** Whether a status that `validateStatus` refuses throws. */
  readonly checksStatus: boolean;
  readonly nullOnNotFound: boolean;
  /** What the caller gets. Unless the call is streaming, the body is in memory by now. */
  read(response: HttpResponse): unknown;
}

export const RESPONSE: CallKind = {
  json: false,
  streaming: false,
  checksStatus: true,
  nullOnNotFound: false,
  read: (response) => response,
};
export const ANY_RESPONSE: CallKind = { ...RESPONSE, checksStatus: false };
export const STREAM: CallKind = { ...RESPONSE, streaming: true };
export const BYTES: CallKind = { ...RESPONSE, read: (response) => response.buffer ?? EMPTY_BODY };
export const TEXT: CallKind = { ...RESPONSE, read: (response) => response.toText(response.buffer ?? EMPTY_BODY) };
export const JSON_VALUE: CallKind = {
  ...RESPONSE,
  json: true,
  read: (response) => response.toJson(response.buffer ?? EMPTY_BODY),
};
export const JSON_OR_NULL: CallKind = { ...JSON_VALUE, nullOnNotFound: true };
