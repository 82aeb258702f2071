import { isRecord } from '../support/records.js';
import type { HttpRequestException } from './http-request-exception.js';

/** An RFC 9457 problem. Extensions such as `errors` and `traceId` are kept as they were sent. */
export interface ProblemDetails {
  /** What kind of problem it is; `about:blank` if the status says it all. */
  type: string;
  title?: string;
  status?: number;
  detail?: string;
  instance?: string;
  [extension: string]: unknown;
}

type Members = Record<string, unknown>;

/**
 * Reads an error body as a problem: one labelled `application/problem+json`, one that has a problem's shape under
 * another JSON type, or Nest's own `{ statusCode, message, error }`. Relative URIs resolve against `url`.
 */
export function readProblem(data: unknown, contentType: string | undefined, url: string): ProblemDetails | undefined {
  if (!isRecord(data)) return undefined;
  const labelled = /^\s*application\/problem\+json\s*(?:[;,]|$)/i.test(contentType ?? '');
  const shaped = typeof data.title === 'string' && (typeof data.status === 'number' || typeof data.type === 'string');
  if (labelled || shaped) return readStandard(data, url);
  return isStatus(data.statusCode) ? readNestBody(data) : undefined;
}

// RFC 9457 §3.1: a member of the wrong type is ignored, as if it were absent.
function readStandard({ type, title, status, detail, instance, ...extensions }: Members, url: string): ProblemDetails {
  return {
    type: typeof type === 'string' ? resolve(type, url) : 'about:blank',
    ...(typeof title === 'string' && { title }),
    ...(isStatus(status) && { status }),
    ...(typeof detail === 'string' && { detail }),
    ...(typeof instance === 'string' && { instance: resolve(instance, url) }),
    ...extensions,
  };
}

function readNestBody({ statusCode, message, error, ...rest }: Members): ProblemDetails | undefined {
  if (typeof message !== 'string' && !Array.isArray(message)) return undefined;
  const members: Members = { ...rest, type: undefined, status: statusCode, title: error };
  if (typeof message === 'string') members[typeof error === 'string' ? 'detail' : 'title'] = message;
  else members.errors = message.map((item: unknown) => (typeof item === 'string' ? { detail: item } : item));
  return readStandard(members, '');
}

function isStatus(value: unknown): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 100 && value <= 599;
}

function resolve(reference: string, url: string): string {
  if (URL.canParse(reference)) return reference;
  // The query is left out of the base: it may hold a key, and a bare fragment would inherit it.
  const base = url.split('?', 1)[0];
  return URL.canParse(reference, base) ? new URL(reference, base).href : reference;
}

/** How the exception filter responds to a client's failures. */
export interface ProblemsOptions {
  /** Upstream statuses, from 400 to 599, to pass on with their `type`, `title`, `detail` and `errors`. Default: none. */
  forward?: readonly number[] | undefined;
  /** Gives the problem to answer with in place of the standard one, or `undefined` to keep that. */
  map?: ((problem: ProblemDetails, error: HttpRequestException) => ProblemDetails | undefined) | undefined;
}
