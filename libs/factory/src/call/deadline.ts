import type { Duplex } from 'node:stream';
import type { HttpHandlerFn } from '../message/http-handler.js';
import type { HttpRequest } from '../message/http-request.js';
import type { HttpResponse } from '../message/http-response.js';
import { adapterHooks } from './adapter-hooks.js';
import { type Call, callOf } from './call.js';
import { Settlement } from './settlement.js';

/** Runs the call's clock and watches its signals until there is an answer, with its body unless the caller streams it. */
export const deadline: HttpHandlerFn = (request, next) => {
  callOf(request).lifetime.hold();
  return new CallSettlement(request).run(next);
};

class CallSettlement extends Settlement {
  private reading: HttpResponse | undefined = undefined;

  override receive(response: HttpResponse): void {
    if (this.settled || response.buffer !== undefined || staysStream(this.request, response)) {
      super.receive(response);
      return;
    }
    // A handler made this body as a stream, and the caller needs it whole.
    this.reading = response;
    response.read().then(
      () => super.receive(response),
      (error: unknown) => this.fail(error),
    );
  }

  override fail(error: unknown): void {
    this.reading?.discard();
    super.fail(error);
  }

  protected override onSettle(answer: HttpResponse | undefined): void {
    finish(callOf(this.request), this.request, answer);
  }
}

function staysStream({ streaming, call }: HttpRequest, response: HttpResponse): boolean {
  return streaming && (response.ok || adapterHooks.get(call)?.anyStatus === true);
}

function finish(call: Call, { streaming }: HttpRequest, answer: HttpResponse | undefined): void {
  const { lifetime, attempts } = call;
  if (answer !== undefined && answer.buffer === undefined) {
    lifetime.stopDeadline();
    followCaller(answer, call);
  }
  if (streaming) {
    for (const attempt of attempts.since(undefined)) {
      if (attempt.stream !== undefined && attempt.stream !== answer) discardUnused(attempt.stream, answer);
      attempt.stream = undefined;
    }
  }
  lifetime.releaseAnswered();
}

/** A detached call's stream that becomes the caller's answer is the caller's to cancel. */
function followCaller({ request, stream, received }: HttpResponse, caller: Call): void {
  const source = request && callOf(request);
  if (received === undefined || source === caller || source?.lifetime.parent === undefined) return;
  const { lifetime } = caller;
  lifetime.hold();
  const ended = lifetime.cancellation.race(received).catch((reason: unknown) => stream?.destroy(reason as Error));
  void ended.then(() => lifetime.release());
}

/** A stream that a handler has begun to read may feed the answer's body, so it stays open until that body closes. */
function discardUnused(opened: HttpResponse, answer: HttpResponse | undefined): void {
  const body = answer?.buffer === undefined ? answer?.stream : undefined;
  if (body === undefined || !opened.claimed) opened.discard();
  else if (body !== opened.stream) {
    body.once('close', () => opened.discard());
    // `pipe()` passes no error on, and the caller would wait for ever.
    const pass = (error: Error): unknown => body.on('error', () => undefined).destroy(error);
    const earlier = opened.stream?.errored ?? undefined;
    // A handler that read the body whole has seen the failure, and its answer stands.
    if (earlier !== undefined && (body as Partial<Duplex>).writableEnded === false) pass(earlier);
    else opened.stream?.once('error', pass);
  }
}
