import type { HttpContext, HttpRequest } from 'nestjs-http-client-factory';

/** A request as a `MockHttp` received it, after every handler. Each attempt of a call is one. */
export interface MockCall {
  /** The client's name. */
  readonly client: string;
  readonly method: string;
  /** The absolute URL, with its query. */
  readonly url: string;
  /** The URL's path, as it is sent. */
  readonly path: string;
  /** What the placeholders of the matching route stood for, decoded. */
  readonly params: Readonly<Record<string, string>>;
  /** Decoded. A repeated key is an array. */
  readonly query: Readonly<Record<string, string | readonly string[]>>;
  /** Names are in lower case, and repeats are joined by `", "`. */
  readonly headers: Readonly<Record<string, string>>;
  /** By its content type: parsed JSON, the fields of a form, text, or else a `Buffer`. `undefined` if there is none. */
  readonly body: unknown;
  /** The body exactly as it is sent. */
  readonly bytes: Buffer;
  /** 1 for the first try, then 2, 3… for retries and hedges. */
  readonly attempt: number;
  /** The call's `context` option. */
  readonly context: HttpContext;
}

const LARGEST_BODY = 256 * 1024 * 1024;

/** @internal */
export async function readCall(request: HttpRequest): Promise<MockCall> {
  const { client, method, url, attempt, context } = request;
  const { pathname: path, searchParams } = new URL(url);
  // A copy, since the caller may reuse its buffer before the test looks.
  const bytes = Buffer.from(await request.bytes(LARGEST_BODY));
  const headers = Object.fromEntries([...request.headers].map(([name]) => [name, request.headers.get(name) ?? '']));
  const body = request.body === undefined ? undefined : parseBody(request, bytes);
  const query = fieldsOf(searchParams);
  return { client, method, url, path, params: {}, query, headers, body, bytes, attempt, context };
}

/**
 * Pairs as an object, in which a repeated key is an array.
 * @internal
 */
export function fieldsOf<T>(pairs: Iterable<readonly [string, T]>): Record<string, T | T[]> {
  const fields = new Map<string, T[]>();
  for (const [key, value] of pairs) {
    const values = fields.get(key);
    if (values === undefined) fields.set(key, [value]);
    else values.push(value);
  }
  return Object.fromEntries([...fields].map(([key, values]) => [key, values.length > 1 ? values : (values[0] as T)]));
}

/**
 * Whether a value is a `FormData` or a `URLSearchParams`. `instanceof` fails across a test runner's realms.
 * @internal
 */
export function isForm(value: unknown): value is Iterable<[string, unknown]> {
  // A form of the form-data package has the same tag, but does not give its fields.
  return (
    /^\[object (FormData|URLSearchParams)]$/.test(Object.prototype.toString.call(value)) &&
    Symbol.iterator in (value as object)
  );
}

function parseBody({ headers, body }: HttpRequest, bytes: Buffer): unknown {
  const type = headers.get('content-type')?.split(';', 1)[0]?.trim().toLowerCase() ?? '';
  if (headers.has('content-encoding')) return bytes;
  if (isForm(body)) return fieldsOf(body);
  if (type === 'application/x-www-form-urlencoded') return fieldsOf(new URLSearchParams(bytes.toString()));
  if (/[/+]json$/.test(type)) {
    try {
      return JSON.parse(bytes.toString().replace(/^\ufeff/, ''));
    } catch {
      return bytes.toString();
    }
  }
  return type.startsWith('text/') || typeof body === 'string' ? bytes.toString() : bytes;
}
