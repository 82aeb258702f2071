import { randomUUID } from 'node:crypto';
import { InboundContext } from '../../call/inbound-context.js';
import { CORRELATION_HEADERS, correlationIdIn, traceIdIn, usableId } from '../../call/trace-ids.js';
import { filterHeaders, isHeaderValue, TOKEN } from '../../message/header-merge.js';
import type { HttpHandlerFn } from '../../message/http-handler.js';
import { HttpHeaders } from '../../message/http-headers.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { OriginPolicy } from '../../message/url/origin-policy.js';
import { refine, type Rule, withDefault } from '../../options/option-rule.js';
import { group, listOf, switchable } from '../../options/shape-rules.js';
import { flag, text } from '../../options/value-rules.js';
import { entriesOf } from '../../support/records.js';

/** What a client takes over from the inbound request. */
export interface PropagateOptions {
  /**
   * The headers to pass on. `authorization` and `cookie` go only to the base's origin and to listed `allowedOrigins`.
   * Default: `x-correlation-id`, `x-request-id`, `x-traceid`, `traceparent` and `tracestate`.
   */
  headers?: readonly string[] | undefined;
  /** Cancels calls when the app's caller disconnects. Default: false. */
  signal?: boolean | undefined;
}

export interface PropagateSettings {
  readonly headers: readonly string[];
  readonly signal: boolean;
}

const CREDENTIALS = ['authorization', 'cookie', 'proxy-authorization'];
const OF_ONE_MESSAGE =
  /^(?:host|connection|keep-alive|te|trailer|transfer-encoding|upgrade|expect|accept-encoding|content-(?:length|type|encoding))$/;
// What a client sends when nobody has set these. It gives way to the inbound value, which was asked for.
const BUILT_IN = new Map([
  ['user-agent', 'nestjs-http-client-factory'],
  ['accept', 'application/json'],
]);

const headerName = refine(text, (written, at) => {
  const name = written.trim().toLowerCase();
  if (!TOKEN.test(name) || name.includes('*') || name === '__proto__')
    throw at.error('is not the name of a header. List each name in full, as an item of its own.');
  if (name === 'idempotency-key')
    throw at.error('is Idempotency-Key, which would make different calls look like one. Use "idempotencyKey".');
  if (OF_ONE_MESSAGE.test(name)) throw at.error(`is "${name}", which describes the inbound message alone. Remove it.`);
  return name;
});

export const propagateRule: Rule<PropagateSettings | undefined> = switchable(
  group({
    headers: withDefault(listOf(headerName), [...CORRELATION_HEADERS, 'traceparent', 'tracestate']),
    signal: withDefault(flag, false),
  }),
  false,
);

/** Gives a call the headers, and the cancellation, of the inbound request that it serves. */
export function propagationStep(settings: PropagateSettings, origins: OriginPolicy): HttpHandlerFn {
  InboundContext.enable();
  const idHeader = CORRELATION_HEADERS.find((name) => settings.headers.includes(name));
  const withoutCredentials = settings.headers.filter((name) => !CREDENTIALS.includes(name));
  const withoutAuthorization = settings.headers.filter((name) => name !== 'authorization');

  function namesFor({ call, origin }: HttpRequest): readonly string[] {
    if (!origins.trusts(origin)) return withoutCredentials;
    return call.options.auth === false ? withoutAuthorization : settings.headers;
  }

  return (request, next) => {
    const { call } = request;
    const inbound = InboundContext.current();
    const values = { ...request.headers.values };
    if (inbound !== undefined) {
      for (const name of namesFor(request)) {
        const value = inbound.headers.get(name);
        if (value !== undefined && isHeaderValue(value) && isOpen(request, name)) values[name] = value;
      }
    }
    if (idHeader !== undefined && isOpen(request, idHeader))
      values[idHeader] = usableId(inbound?.headers.get(idHeader)) ?? inbound?.correlationId ?? randomUUID();
    const headers = HttpHeaders.of(values);
    call.traceId = inbound?.traceId ?? traceIdIn(headers) ?? correlationIdIn(headers);
    const signal = settings.signal ? inbound?.signal : undefined;
    if (signal !== undefined) call.watch(signal);
    const { reason } = request.cancellation;
    return reason === undefined ? next(request.derive({ headers })) : Promise.reject(reason);
  };
}

/** Runs after the user's handlers: one that sends a call to an origin that the client does not name loses the inbound credentials. */
export function propagationGuard(settings: PropagateSettings, origins: OriginPolicy): HttpHandlerFn | undefined {
  const credentials = settings.headers.filter((name) => CREDENTIALS.includes(name));
  if (credentials.length === 0) return undefined;
  return (request, next) => {
    const inbound = origins.trusts(request.origin) ? undefined : InboundContext.current()?.headers;
    if (inbound === undefined) return next(request);
    const keep = (name: string): boolean =>
      !credentials.includes(name) || request.headers.get(name) !== inbound.get(name);
    return next(request.derive({ headers: filterHeaders(request.headers, keep) }));
  };
}

/** Whether the client and the call have left this header to propagation: they neither set it nor removed it. */
function isOpen(request: HttpRequest, name: string): boolean {
  // A trace state means something only beside the parent that it came with.
  if (name === 'tracestate' && !isOpen(request, 'traceparent')) return false;
  const present = request.headers.get(name);
  if (present !== undefined && present !== BUILT_IN.get(name)) return false;
  const given = request.call.options.headers;
  return (
    given === undefined || !entriesOf(given).some(([key, value]) => value !== undefined && key.toLowerCase() === name)
  );
}
