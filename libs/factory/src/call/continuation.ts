import type { HttpResponse } from '../message/http-response.js';

/** Another outcome in place of the one that a continuation was given. With `undefined` the given one goes on. */
export type Replacement = Promise<HttpResponse> | undefined;

/**
 * What a step does when the rest of the pipeline has ended. An error that it throws replaces the outcome.
 *
 * Use a class or `onOutcome`, and no object literal. Under load V8 moves long-lived literals to the old heap, where a
 * dead one keeps its whole call alive until the next full collection.
 */
export interface Continuation {
  onResponse(response: HttpResponse): Replacement;
  onError(error: unknown): Replacement;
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
  if (newest?.result === sending) newest.add(continuation);
  else newest = new Chain(sending, continuation);
  return newest.result;
}

/** `continueWith` for a step that has no object of its own for the request. */
export function onOutcome(
  sending: Promise<HttpResponse>,
  onResponse: (response: HttpResponse) => Replacement,
  onError?: (error: unknown) => Replacement,
): Promise<HttpResponse> {
  return continueWith(sending, new Callbacks(onResponse, onError));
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

class Callbacks implements Continuation {
  constructor(
    readonly onResponse: (response: HttpResponse) => Replacement,
    readonly onError: (error: unknown) => Replacement = passOn,
  ) {}
}

function passOn(): undefined {
  return undefined;
}

class Link {
  next: Link | undefined = undefined;

  constructor(readonly continuation: Continuation) {}
}

/** The continuations of neighbouring steps, innermost first. */
class Chain {
  readonly result: Promise<HttpResponse>;
  consumer: Consumer | undefined = undefined;
  /** The first that has not run yet. */
  private pending: Link | undefined;
  private last: Link;

  constructor(sending: Promise<HttpResponse>, first: Continuation) {
    this.pending = this.last = new Link(first);
    this.result = this.await(sending);
  }

  add(continuation: Continuation): void {
    this.last = this.last.next = new Link(continuation);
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
    const { consumer } = this;
    while (this.pending !== undefined) {
      const { continuation } = this.pending;
      this.pending = this.pending.next;
      try {
        const replacement = response === undefined ? continuation.onError(error) : continuation.onResponse(response);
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
