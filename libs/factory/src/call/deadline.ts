import type { Duplex } from 'node:stream';
import type { HttpHandlerFn } from '../message/http-handler.js';
import type { HttpResponse } from '../message/http-response.js';
import type { CancelListener } from '../support/cancellation.js';
import type { Call } from './call.js';

/** Runs the call's clock and watches its signal. The call ends on time even if a handler inside never settles. */
export const deadline: HttpHandlerFn = (request, next) =>
  new Promise((resolve, reject) => {
    const { call } = request;
    const outcome = new Outcome(call, request.streaming, resolve, reject);
    call.hold();
    if (call.cancellation.reason !== undefined) {
      outcome.fail(call.cancellation.reason);
      return;
    }
    call.cancellation.subscribe(outcome);
    next(request).then(
      (response) => outcome.receive(response),
      (error: unknown) => outcome.fail(error),
    );
  });

/** Settles a call once. */
class Outcome implements CancelListener {
  private grace: NodeJS.Immediate | undefined = undefined;
  private reading: HttpResponse | undefined = undefined;

  constructor(
    private readonly call: Call,
    private readonly streaming: boolean,
    private readonly resolve: (response: HttpResponse) => void,
    private readonly reject: (error: unknown) => void,
  ) {}

  /** Handlers get one turn of the event loop to see the rejection of `next`, and to answer it their own way. */
  onCancel(reason: Error): void {
    this.grace = setImmediate(() => this.fail(reason));
  }

  receive(response: HttpResponse): void {
    if (this.call.answered) response.discard();
    else if (response.buffer !== undefined || (this.streaming && response.ok)) this.succeed(response);
    else {
      // A handler made this body as a stream, and the caller needs it whole.
      this.reading = response;
      response.bytes().then(
        () => this.succeed(response),
        (error: unknown) => this.fail(error),
      );
    }
  }

  fail(error: unknown): void {
    if (this.call.answered) return;
    this.reading?.discard();
    this.settle(undefined);
    this.reject(error);
  }

  private succeed(response: HttpResponse): void {
    if (this.call.answered) return;
    if (response.buffer === undefined) this.call.stopDeadline();
    this.settle(response);
    this.resolve(response);
  }

  private settle(answer: HttpResponse | undefined): void {
    const { call } = this;
    call.answered = true;
    call.cancellation.unsubscribe(this);
    if (this.grace !== undefined) clearImmediate(this.grace);
    if (call.streams !== undefined)
      for (const opened of call.streams) if (opened !== answer) discardUnused(opened, answer);
    call.release();
  }
}

/** A stream that a handler has begun to read may feed the answer's body, so it lives as long as that does. */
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
