import { CallSlot } from '../../../call/call.js';
import type { Continuation, Replacement } from '../../../call/continuation.js';
import type { HttpNext } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import type { CancelListener } from '../../../support/cancellation.js';
import { type Linked, LinkedList } from '../../../support/linked-list.js';
import { type Permit, PERMIT_LAPSED } from './gate.js';

const NO_PERMITS: readonly Permit[] = [];

/** The tickets of a call's requests that are between the two steps of admission. */
const unsent = new CallSlot<LinkedList<Ticket>>();

/** The permits of one attempt. */
export class Ticket implements Continuation, CancelListener, Linked<Ticket> {
  previous: Ticket | undefined = undefined;
  next: Ticket | undefined = undefined;
  readonly request: HttpRequest;
  private permits = NO_PERMITS;
  private readonly siblings: LinkedList<Ticket>;
  private sent = false;
  private ended = false;

  constructor(
    request: HttpRequest,
    /** Starts again with a new ticket, after a permit has lapsed. */
    private readonly readmit: () => Promise<HttpResponse>,
  ) {
    this.siblings = unsent.get(request.call) ?? new LinkedList();
    unsent.set(request.call, this.siblings);
    // The second step finds a ticket by its request's context object, so parallel requests of one call each need their own.
    this.request = this.siblings.size === 0 ? request : request.derive({ context: { ...request.context } });
    this.siblings.add(this);
    request.cancellation.subscribe(this);
  }

  static unsentFor({ call, context }: HttpRequest): Ticket | undefined {
    let ticket = unsent.get(call)?.first;
    while (ticket !== undefined && ticket.request.context !== context) ticket = ticket.next;
    return ticket;
  }

  /** How many permits it has. */
  get size(): number {
    return this.permits.length;
  }

  /** Throws if the request was cancelled just as it got the permit. */
  add(permit: Permit): void {
    const { reason } = this.request.cancellation;
    if (reason !== undefined) {
      permit.giveBack();
      throw reason;
    }
    this.permits = this.permits.concat(permit);
  }

  /** Confirms each permit from the one at `from`, and sends the request on. */
  send(request: HttpRequest, next: HttpNext, from = 0): Promise<HttpResponse> {
    const { permits } = this;
    for (let index = from; index < permits.length; index++) {
      const holds = (permits[index] as Permit).confirm();
      if (holds === false) return Promise.reject(PERMIT_LAPSED);
      if (holds !== true)
        return holds.then((held) => (held ? this.send(request, next, index + 1) : Promise.reject(PERMIT_LAPSED)));
    }
    if (request.cancellation.reason !== undefined) return Promise.reject(request.cancellation.reason);
    this.leaveSiblings();
    this.sent = true;
    for (const permit of permits) permit.onSend?.();
    return next(request);
  }

  onResponse(response: HttpResponse): undefined {
    this.end(response);
  }

  onError(error: unknown): Replacement {
    this.end(undefined);
    return error === PERMIT_LAPSED ? this.readmit() : undefined;
  }

  /** Cancellation ends the ticket too, because a handler further in may never settle. */
  onCancel(): void {
    this.end(undefined);
  }

  end(response: HttpResponse | undefined): void {
    if (this.ended) return;
    this.leaveSiblings();
    this.ended = true;
    this.request.cancellation.unsubscribe(this);
    for (const permit of this.permits) {
      if (this.sent) permit.onEnd?.(response);
      else permit.giveBack();
    }
  }

  private leaveSiblings(): void {
    if (!this.sent && !this.ended) this.siblings.remove(this);
  }
}
