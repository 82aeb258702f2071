import { randomUUID } from 'node:crypto';
import { callOf, CallSlot } from '../../call/call.js';
import { type Feature, type FeatureScope, type FeatureState, settingsOf } from '../../call/feature.js';
import { InboundContext } from '../../call/inbound-context.js';
import { CORRELATION_HEADERS, correlationIdIn, traceIdIn, usableId } from '../../call/trace-ids.js';
import { copyValues, filterHeaders, isHeaderValue, layerHeaders } from '../../message/header-merge.js';
import { noteSpelling } from '../../message/header-spelling.js';
import type { HttpHandlerFn } from '../../message/http-handler.js';
import type { HeaderValues, HttpHeadersInit } from '../../message/http-headers.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { OriginPolicy } from '../../message/url/origin-policy.js';
import { authFeature } from '../auth/auth.js';
import { type DeadlineHeader, deadlineHeader } from './deadline-header.js';
import { propagateRule, type PropagateSettings } from './propagate-options.js';

const CREDENTIALS = ['authorization', 'cookie', 'proxy-authorization'];
const TRACE_CONTEXT = ['traceparent', 'tracestate'];
// Headers that have a built-in default, which an inbound value replaces.
const BUILT_IN = ['user-agent', 'accept'];

/** The trace or correlation id that a call has sent, for its log line. */
export const sentTraceId = new CallSlot<string | undefined>();

export interface Propagation extends FeatureState {
  readonly step: HttpHandlerFn;
  readonly guard: HttpHandlerFn | undefined;
  readonly deadline: DeadlineHeader | undefined;
  readonly passesCookies: boolean;
}

/** Gives a call the headers, the cancellation and the deadline of the inbound request that it serves. */
export const propagationFeature: Feature<'propagate', PropagateSettings | undefined, Propagation | undefined> = {
  option: 'propagate',
  rule: propagateRule,
  create(settings, scope) {
    if (settings === undefined) return undefined;
    InboundContext.enable();
    if (settings.deadline !== undefined) InboundContext.enableBudgets();
    return {
      step: propagationStep(settings, scope),
      guard: propagationGuard(settings, scope.origins),
      deadline: settings.deadline && deadlineHeader(settings.deadline.header, scope.headers),
      passesCookies: settings.headers.some((name) => name.toLowerCase() === 'cookie'),
    };
  },
};

function propagationStep(settings: PropagateSettings, { origins, headers: own }: FeatureScope): HttpHandlerFn {
  const spellings = new Map(settings.headers.map((written) => [written.toLowerCase(), written]));
  const names = [...spellings.keys()];
  const idHeader = CORRELATION_HEADERS.find((name) => names.includes(name));
  const withoutCredentials = names.filter((name) => !CREDENTIALS.includes(name));
  const withoutAuthorization = names.filter((name) => name !== 'authorization');
  const setByClient = namesIn(own);

  function namesFor(request: HttpRequest): readonly string[] {
    if (!origins.trusts(request.origin)) return withoutCredentials;
    return settingsOf(request, authFeature) === false ? withoutAuthorization : names;
  }

  /** Whether the client and the call have left this header to propagation: they neither set it nor removed it. */
  function mayPropagate(request: HttpRequest, setByCall: readonly string[], name: string): boolean {
    // `tracestate` is valid only together with the `traceparent` that it came with.
    if (name === 'tracestate' && !mayPropagate(request, setByCall, 'traceparent')) return false;
    if (setByClient.includes(name) || (request.headers.has(name) && !BUILT_IN.includes(name))) return false;
    return !setByCall.includes(name);
  }

  function set(values: Record<string, HeaderValues[string]>, name: string, value: string): void {
    values[name] = value;
    noteSpelling(values, name, spellings.get(name) ?? name);
  }

  return (request, next) => {
    const call = callOf(request);
    const inbound = InboundContext.current();
    const values = copyValues(request.headers);
    const setByCall = namesIn(call.settings.headers);
    const traceId = inbound && traceIdIn(inbound.headers);
    if (inbound !== undefined) {
      const { headers } = inbound;
      for (const name of namesFor(request)) {
        // W3C Trace Context: with no valid parent, the next service must start a new trace with no state.
        if (headers.values[name] === undefined || (traceId === undefined && TRACE_CONTEXT.includes(name))) continue;
        const value = headers.get(name);
        if (value !== undefined && isHeaderValue(value) && mayPropagate(request, setByCall, name))
          set(values, name, value);
      }
    }
    if (idHeader !== undefined && mayPropagate(request, setByCall, idHeader))
      set(values, idHeader, usableId(inbound?.headers.get(idHeader)) ?? inbound?.correlationId ?? randomUUID());
    const copy = request.withHeaderValues(values);
    sentTraceId.set(
      call,
      traceId ?? inbound?.correlationId ?? traceIdIn(copy.headers) ?? correlationIdIn(copy.headers),
    );
    const signal = settings.signal ? inbound?.signal : undefined;
    if (signal !== undefined) call.lifetime.watch(signal);
    const { reason } = request.cancellation;
    return reason === undefined ? next(copy) : Promise.reject(reason);
  };
}

/** Runs after the user's handlers, and strips inbound credentials from a request they sent to an untrusted origin. */
function propagationGuard(settings: PropagateSettings, origins: OriginPolicy): HttpHandlerFn | undefined {
  const credentials = settings.headers.map((name) => name.toLowerCase()).filter((name) => CREDENTIALS.includes(name));
  if (credentials.length === 0) return undefined;
  return (request, next) => {
    const inbound = origins.trusts(request.origin) ? undefined : InboundContext.current()?.headers;
    if (inbound === undefined) return next(request);
    const keep = (name: string): boolean =>
      !credentials.includes(name) || request.headers.get(name) !== inbound.get(name);
    return next(request.derive({ headers: filterHeaders(request.headers, keep) }));
  };
}

/** The lower-case names of the headers that an option sets or removes. */
function namesIn(headers: HttpHeadersInit | undefined): string[] {
  return headers === undefined ? [] : Object.keys(layerHeaders(headers));
}
