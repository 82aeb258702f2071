import { CallSlot } from '../../../call/call.js';
import type { ClientScope } from '../../../call/client-scope.js';
import type { HttpHandlerFn, HttpNext } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import type { CancelListener } from '../../../support/cancellation.js';
import type { ResilienceEvent } from '../resilience-events.js';
import { type Gate, type Permit, PERMIT_LAPSED } from './gate.js';

/** Knows which requests a circuit breaker further in would refuse. */
export interface BreakerCheck {
  refusal(request: HttpRequest): Error | undefined;
}

/** The tickets of a call's requests that are between the two steps. */
const unsent = new CallSlot<Set<Ticket>>();

/**
 * Runs pacing and the rate limit, in two steps. A request waits for its permits in the first, where it holds nothing
 * that other requests need. The second comes after the queues for a connection, and sends a request back to the first
 * if it has waited so long that a permit has lapsed. Otherwise an upstream that paused would get the backlog at once.
 */
export class Admission {
  private breakers: BreakerCheck | undefined = undefined;

  constructor(private readonly gates: readonly Gate[]) {}

  /** The first step. A request that `breakers` would refuse fails at once, and takes no permit. */
  waitStep(breakers: BreakerCheck | undefined): HttpHandlerFn {
    this.breakers = breakers;
    return (request, next) => this.admit(request, next, false);
  }

  /** The second step. */
  readonly confirmStep: HttpHandlerFn = (request, next) => {
    for (const ticket of unsent.get(request.call) ?? [])
      if (ticket.request.context === request.context) return ticket.send(request, next);
    return next(request);
  };

  /** The scope to give the breaker. When it reports an opening, the waiting requests that it would refuse fail at once. */
  watchBreaker(scope: ClientScope<ResilienceEvent>): ClientScope<ResilienceEvent> {
    const emit = (event: ResilienceEvent): void => {
      scope.emit(event);
      if (event.type !== 'breakerState' || event.state !== 'open') return;
      for (const gate of this.gates) gate.refuseWaiting((request) => this.breakers?.refusal(request));
    };
    return { name: scope.name, logger: scope.logger, emit };
  }

  private async admit(request: HttpRequest, next: HttpNext, returning: boolean): Promise<HttpResponse> {
    if (request.cancellation.reason !== undefined) throw request.cancellation.reason;
    const ticket = new Ticket(request);
    let response: HttpResponse | undefined;
    try {
      for (const gate of this.gates) {
        const refusal = this.breakers?.refusal(request);
        if (refusal !== undefined) throw refusal;
        const permit = gate.acquire(request, returning);
        ticket.add(permit instanceof Promise ? await permit : permit);
      }
      return (response = await next(ticket.request));
    } catch (error) {
      if (error !== PERMIT_LAPSED) throw error;
    } finally {
      ticket.end(response);
    }
    return this.admit(request, next, true);
  }
}

/** The permits of one attempt. */
class Ticket implements CancelListener {
  readonly request: HttpRequest;
  private readonly permits: Permit[] = [];
  private readonly siblings: Set<Ticket>;
  private sent = false;
  private ended = false;

  constructor(request: HttpRequest) {
    this.siblings = unsent.get(request.call) ?? new Set();
    unsent.set(request.call, this.siblings);
    // The second step finds a ticket by its request's context object, so parallel requests of one call each need their own.
    this.request = this.siblings.size === 0 ? request : request.derive({ context: { ...request.context } });
    this.siblings.add(this);
    request.cancellation.subscribe(this);
  }

  /** Throws if the request was cancelled just as it got the permit. */
  add(permit: Permit): void {
    const { reason } = this.request.cancellation;
    if (reason === undefined) return void this.permits.push(permit);
    permit.giveBack();
    throw reason;
  }

  async send(request: HttpRequest, next: HttpNext): Promise<HttpResponse> {
    for (const permit of this.permits) {
      const holds = permit.confirm();
      if (!(holds instanceof Promise ? await holds : holds)) throw PERMIT_LAPSED;
    }
    if (request.cancellation.reason !== undefined) throw request.cancellation.reason;
    this.sent = true;
    this.siblings.delete(this);
    for (const permit of this.permits) permit.onSend?.();
    return next(request);
  }

  /** Cancellation ends the ticket too, because a handler further in may never settle. */
  onCancel(): void {
    this.end(undefined);
  }

  end(response: HttpResponse | undefined): void {
    if (this.ended) return;
    this.ended = true;
    this.siblings.delete(this);
    this.request.cancellation.unsubscribe(this);
    for (const permit of this.permits) {
      if (this.sent) permit.onEnd?.(response);
      else permit.giveBack();
    }
  }
}
