import { Call } from '../call/call.js';
import { InvalidInput } from '../errors/invalid-input.js';
import { closeBody } from '../message/body/source-stream.js';
import { type HttpRequest, normalizeMethod } from '../message/http-request.js';
import type { HttpResponse } from '../message/http-response.js';
import { statusFailure } from '../message/response-errors.js';
import { awaitEngine } from './await-engine.js';
import type { CallKind } from './call-kinds.js';
import type { JsonCallOptions } from './call-options.js';
import { callSettings, checkCallOptions } from './call-settings.js';
import type { ClientEngine, EngineSource } from './client-engine.js';
import { urlText } from './request-builder.js';
import { layerOptions, paramsFor, type View } from './view.js';

const NO_OPTIONS: JsonCallOptions = Object.freeze({});

/** A call as the caller wrote it. Nothing in it has been checked. */
export interface Invocation {
  readonly kind: CallKind;
  readonly method: string;
  readonly url: unknown;
  readonly body: unknown;
  readonly options: unknown;
}

/** Makes one call: builds its request, runs the pipeline, reads the answer and reports the outcome. */
export async function execute<T>(source: EngineSource, view: View | undefined, invocation: Invocation): Promise<T> {
  let { engine } = source;
  if (engine === undefined) {
    const [ready, options] = await awaitEngine(source, view, invocation).catch((error: unknown) => {
      closeBody(invocation.body);
      throw error;
    });
    [engine, invocation] = [ready, { ...invocation, options }];
  }
  const { kind, body } = invocation;
  const call = new Call(engine.calls, engine.callSettings, NO_OPTIONS, '', '');
  let request: HttpRequest | undefined;
  let response: HttpResponse | undefined;
  try {
    request = prepare(engine, call, view, invocation);
    response = await engine.send(request);
    // Only a fallback, which stands outside the deadline, can still have a body to read.
    if (response.buffer === undefined && !kind.streaming) await response.bytes();
    let value: unknown = null;
    if (response.status !== 404 || !kind.nullOnNotFound) {
      if (kind.checksStatus && !call.settings.validateStatus(response.status)) throw statusFailure(response);
      value = kind.read(response);
      const { schema } = call.options as JsonCallOptions;
      if (schema !== undefined) value = await response.validate(schema, value);
    }
    // A server may answer while it still reads the upload.
    if (response.received === undefined) closeBody(body);
    else if (body !== undefined) void response.received.then(() => closeBody(body));
    engine.report(call, request, response, undefined);
    return value as T;
  } catch (thrown) {
    const error = call.refuse(thrown);
    response?.discard();
    closeBody(body);
    // It was made in a socket's or a timer's callback. Here, the stack leads to the caller.
    if (call.conclude(error)) Error.captureStackTrace(error);
    engine.report(call, request, response, { error });
    throw error;
  }
}

function prepare(engine: ClientEngine, call: Call, view: View | undefined, invocation: Invocation): HttpRequest {
  const { kind, method, url, body, options = NO_OPTIONS } = invocation;
  call.method = method === 'GET' ? method : normalizeMethod(method);
  call.url = urlText(url);
  checkCallOptions(options);
  if (view?.mistake !== undefined) throw view.mistake as Error;
  if (options.schema !== undefined && !kind.json) {
    throw new InvalidInput('"schema" is for the methods that give JSON; here, use response.json(schema)');
  }
  call.options = view === undefined ? options : layerOptions(view.options, options);
  call.viewSignals = view?.signals;
  call.settings = callSettings(call.settings, call.options);
  return engine.requests.build(call, kind, paramsFor(call.url, view, options.params), body);
}
