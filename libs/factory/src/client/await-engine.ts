import { Call, type CallRegistry } from '../call/call.js';
import { parseDuration } from '../support/duration.js';
import type { CallOptions } from './call-options.js';
import { checkCallOptions } from './call-settings.js';
import type { ClientEngine, EngineSource } from './client-engine.js';
import type { Invocation } from './execute.js';
import { urlText } from './request-builder.js';
import type { View } from './view.js';

const UNLISTED: CallRegistry = { add: () => undefined, remove: () => undefined };

/**
 * Holds a call until its client's options are in, within the caller's own `timeout` and signals. Gives the call's
 * options with the time that is left.
 */
export async function awaitEngine(
  source: EngineSource,
  view: View | undefined,
  { method, url, options = {} }: Invocation,
): Promise<[ClientEngine, options: unknown]> {
  let call: Call;
  try {
    checkCallOptions(options);
    call = standIn(source.name, view, options, method, urlText(url));
  } catch {
    // The call itself refuses this, and reports it.
    return [await source.whenReady(), options];
  }
  call.hold();
  try {
    if (call.cancellation.reason !== undefined) throw call.cancellation.reason;
    const engine = await call.cancellation.race(source.whenReady());
    const timeout = Math.max(1, Math.ceil(call.remaining));
    return [engine, timeout === Infinity ? options : { ...options, timeout }];
  } finally {
    call.release();
  }
}

/** A call that only keeps time and watches signals. */
function standIn(client: string, view: View | undefined, options: CallOptions, method: string, url: string): Call {
  const settings = {
    client,
    timeout: parseDuration(options.timeout ?? view?.options.timeout) ?? Infinity,
    readTimeout: Infinity,
    maxResponseSize: 0,
    serializer: JSON,
    validateStatus: () => false,
    problems: undefined,
  };
  const call = new Call(UNLISTED, settings, options, method, url);
  call.viewSignals = view?.signals;
  return call;
}
