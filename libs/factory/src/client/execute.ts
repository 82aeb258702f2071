import { Call, callOf } from '../call/call.js';
import { InboundContext } from '../call/inbound-context.js';
import { InvalidInput } from '../errors/invalid-input.js';
import { closeBody } from '../message/body/source-stream.js';
import type { HttpRequest } from '../message/http-request.js';
import type { HttpResponse } from '../message/http-response.js';
import { normalizeMethod } from '../message/request-parts.js';
import { statusFailure, validateBody } from '../message/response-errors.js';
import type { CallEnd } from '../observability/logging/call-end.js';
import { now } from '../support/clock.js';
import { attachHooks } from './adapter-call.js';
import { awaitEngine } from './await-engine.js';
import type { Invocation } from './call-kinds.js';
import { type CheckedOptions, resolveCall } from './call-rules.js';
import type { ClientEngine, EngineSource } from './client-engine.js';
import { routeOf, urlText } from './request-builder.js';
import { optionsUnder, paramsFor, signalsOf, type View } from './view.js';

const NO_OPTIONS: CheckedOptions = {};

/** Makes one call: builds its request, runs the pipeline, reads the answer and reports the outcome. */
export async function execute<T>(source: EngineSource, view: View | undefined, invocation: Invocation): Promise<T> {
  const { kind, body } = invocation;
  let { engine } = source;
  if (engine === undefined) {
    [engine, invocation] = await awaitEngine(source, view, invocation).catch((error: unknown) => {
      closeBody(body);
      throw error;
    });
  }
  const request = begin(engine, view, invocation);
  const call = callOf(request);
  let response: HttpResponse | undefined;
  try {
    response = await engine.send(request);
    // Only a fallback, which stands outside the deadline, can still have a body to read.
    if (response.buffer === undefined && !kind.streaming) await response.read();
    let value: unknown = null;
    if (response.status !== 404 || !kind.nullOnNotFound) {
      const { validateStatus, schema } = call.settings;
      if (kind.checksStatus && !validateStatus(response.status)) throw refusedStatus(call, response);
      value = kind.read(response);
      if (schema !== undefined) value = await validateBody(response, schema, value);
    }
    // A server may answer while it still reads the upload.
    if (response.received === undefined) call.lifetime.closeBody(body);
    else if (body !== undefined) void response.received.then(() => call.lifetime.closeBody(body));
    call.endedAt = now();
    engine.report({ call, request, response });
    return value as T;
  } catch (error) {
    if (invocation.hooks === undefined) response?.discard();
    throw endInFailure(engine, { call, request, response }, error, body);
  }
}

/** Checks what the caller gave, and makes the call and its first request. */
function begin(engine: ClientEngine, view: View | undefined, invocation: Invocation): HttpRequest {
  const { kind, options = NO_OPTIONS, flag, hooks } = invocation;
  let method = '';
  let url = '';
  let settings = engine.defaults;
  let call: Call | undefined;
  try {
    method = invocation.method === 'GET' ? 'GET' : normalizeMethod(invocation.method);
    url = urlText(invocation.url);
    const isChecked = view === undefined && (options === NO_OPTIONS || hooks !== undefined);
    const given = isChecked ? (options as CheckedOptions) : optionsUnder(view, options);
    if (given !== NO_OPTIONS) settings = resolveCall(settings, given);
    if (settings.schema !== undefined && !kind.json)
      throw new InvalidInput('"schema" is for the methods that give JSON; here, use response.json(schema)');
    const params = paramsFor(url, view, given.params);
    const target = engine.requests.targetOf(url, params, settings, hooks?.target);
    const signals = signalsOf(view, given.signal);
    const budget = InboundContext.budget(engine.readDeadline);
    call = new Call(engine, settings, method, target.origin + target.path, signals, undefined, budget);
    call.params = params;
    call.viewOptions = view?.options as CheckedOptions | undefined;
    flag?.set(call, true);
    if (hooks !== undefined)
      return engine.requests.build(call, attachHooks(call, hooks, target), invocation, undefined);
    return engine.requests.build(call, target, invocation, params && url);
  } catch (error) {
    // A call that is refused is logged and reported like any other, with as much as is known of it.
    const end = { call: call ?? new Call(engine, settings, method, url), template: call?.params && routeOf(url) };
    throw endInFailure(engine, end, error, invocation.body);
  }
}

/** `endInFailure` gives the call's own exceptions their stack. A handler may have passed on another call's stream. */
function refusedStatus(call: Call, response: HttpResponse): Error {
  return statusFailure(response, response.request?.call === call);
}

/** Reports a failed call, and gives what to throw. */
function endInFailure(engine: ClientEngine, end: CallEnd, thrown: unknown, body: unknown): unknown {
  const { call, request, template, response } = end;
  call.endedAt = now();
  const error = call.refuse(thrown);
  call.lifetime.closeBody(body);
  // The exception was made in a socket's or a timer's callback. A stack captured here leads to the caller.
  if (call.conclude(error)) Error.captureStackTrace(error, endInFailure);
  engine.report({ call, request, template, response, failure: { error } });
  return error;
}
