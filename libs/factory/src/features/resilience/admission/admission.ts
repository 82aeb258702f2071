import type { ClientScope } from '../../../call/client-scope.js';
import { continueWith } from '../../../call/continuation.js';
import type { HttpHandlerFn, HttpNext } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import type { ResilienceEvent } from '../resilience-events.js';
import type { Gate, Permit } from './gate.js';
import { Ticket } from './ticket.js';

/** Knows which requests a circuit breaker further in would refuse. */
export interface BreakerCheck {
  refusal(request: HttpRequest): Error | undefined;
}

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
    const ticket = Ticket.unsentFor(request);
    return ticket === undefined ? next(request) : ticket.send(request, next);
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

  private admit(request: HttpRequest, next: HttpNext, returning: boolean): Promise<HttpResponse> {
    if (request.cancellation.reason !== undefined) return Promise.reject(request.cancellation.reason);
    const ticket = new Ticket(request, () => this.admit(request, next, true));
    return continueWith(this.passGates(ticket, next, returning), ticket);
  }

  /** Takes a permit at each gate that the ticket has none for, and sends its request on. `awaited` has just come. */
  private passGates(ticket: Ticket, next: HttpNext, returning: boolean, awaited?: Permit): Promise<HttpResponse> {
    const { gates } = this;
    const { request } = ticket;
    try {
      if (awaited !== undefined) ticket.add(awaited);
      while (ticket.size < gates.length) {
        const refusal = this.breakers?.refusal(request);
        if (refusal !== undefined) throw refusal;
        const permit = (gates[ticket.size] as Gate).acquire(request, returning);
        if (permit instanceof Promise) return permit.then((given) => this.passGates(ticket, next, returning, given));
        ticket.add(permit);
      }
      return next(request);
    } catch (error) {
      ticket.end(undefined);
      return Promise.reject(error as Error);
    }
  }
}
