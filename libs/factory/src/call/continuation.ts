import type { HttpResponse } from '../message/http-response.js';

/** Another outcome in place of the one that a continuation was given. With `undefined` the given one goes on. */
export type Replacement = Promise<HttpResponse> | undefined;

/** What a step does when the rest of the pipeline has ended. An error that it throws replaces the outcome. */
export interface Continuation {
  onResponse(response: HttpResponse): Replacement;
  onError?(error: unknown): Replacement;
}

/** Takes an outcome for good. */
export interface Consumer {
  receive(response: HttpResponse): void;
  fail(error: unknown): void;
}

/** The newest chain. A request's steps return one after the other, so no older chain can still be joined. */
let newest: Chain | undefined;

/**
 * Does the job of `sending.then()`, but neighbouring steps share one promise. A promise for each step would add a tenth
 * to the cost of a call with resilience, and more with `AsyncLocalStorage`, whose hooks run for every promise.
 *
 * A step further out may add to the promise that this gives, and then runs in this step's async context. So a step that
 * keeps the promise from `next`, or runs `next` in another async context, must return a promise of its own.
 */
export function continueWith(sending: Promise<HttpResponse>, continuation: Continuation): Promise<HttpResponse> {
  if (newest?.result === sending) newest.continuations.push(continuation);
  else newest = new Chain(sending, continuation);
  return newest.result;
}

/** Hands the outcome of `sending` to `consumer`. Nothing else may use `sending`. */
export function consume(sending: Promise<HttpResponse>, consumer: Consumer): void {
  if (newest?.result === sending) {
    newest.consumer = consumer;
    newest = undefined;
    return;
  }
  sending.then(
    (response) => consumer.receive(response),
    (error: unknown) => consumer.fail(error),
  );
}

/** The continuations of neighbouring steps, innermost first. */
class Chain {
  readonly continuations: Continuation[];
  readonly result: Promise<HttpResponse>;
  consumer: Consumer | undefined = undefined;
  private position = 0;

  constructor(sending: Promise<HttpResponse>, first: Continuation) {
    this.continuations = [first];
    this.result = this.await(sending);
  }

  private await(sending: Promise<HttpResponse>): Promise<HttpResponse> {
    // The result has no response only if there is a consumer, and then nothing reads it.
    return sending.then(
      (response) => this.run(response, undefined),
      (error: unknown) => this.run(undefined, error),
    ) as Promise<HttpResponse>;
  }

  private run(response: HttpResponse | undefined, error: unknown): HttpResponse | Replacement {
    if (newest === this) newest = undefined;
    const { continuations, consumer } = this;
    while (this.position < continuations.length) {
      const continuation = continuations[this.position++] as Continuation;
      try {
        const replacement = response === undefined ? continuation.onError?.(error) : continuation.onResponse(response);
        if (replacement !== undefined) return this.await(replacement);
      } catch (thrown) {
        response = undefined;
        error = thrown;
      }
    }
    if (response !== undefined) consumer?.receive(response);
    else if (consumer !== undefined) consumer.fail(error);
    else throw error;
    return response;
  }
}
