import type { ClientScope } from '../../call/client-scope.js';
import { HttpRejectedException } from '../../errors/failure-exceptions.js';
import type { HttpHandlerFn, HttpNext } from '../../message/http-handler.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';
import type { CancelListener } from '../../support/cancellation.js';
import { formatDuration } from '../../support/duration.js';
import { WaitQueue } from '../../support/wait-queue.js';
import type { ConnectionsSettings } from '../connections-options.js';

interface OriginSlots {
  readonly origin: string;
  active: number;
  streams: number;
  queue: WaitQueue | undefined;
}

/** Limits the requests in flight to each origin. The rest wait here, where they can be cancelled. */
export class ConnectionSlots {
  private readonly origins = new Map<string, OriginSlots>();

  constructor(
    private readonly settings: ConnectionsSettings,
    private readonly scope: ClientScope,
  ) {}

  readonly step: HttpHandlerFn = (request, next) => {
    const { origin, cancellation } = request;
    if (cancellation.reason !== undefined) return Promise.reject(cancellation.reason);
    let slots = this.origins.get(origin);
    if (slots === undefined) this.origins.set(origin, (slots = { origin, active: 0, streams: 0, queue: undefined }));
    if (slots.active >= this.settings.max) return this.wait(slots, request, next);
    slots.active++;
    return this.run(slots, request, next);
  };

  stats(): { active: number; queued: number; streams: number } {
    const totals = { active: 0, queued: 0, streams: 0 };
    for (const { active, queue, streams } of this.origins.values()) {
      totals.active += active;
      totals.queued += queue?.size ?? 0;
      totals.streams += streams;
    }
    return totals;
  }

  /** The slot passes straight to the oldest waiter, so that no newcomer overtakes it. */
  giveBack(slots: OriginSlots): void {
    if (slots.queue?.admitNext() === true) return;
    slots.active--;
    this.dropIfIdle(slots);
  }

  endStream(slots: OriginSlots): void {
    slots.streams--;
    this.dropIfIdle(slots);
  }

  private async wait(slots: OriginSlots, request: HttpRequest, next: HttpNext): Promise<HttpResponse> {
    const { call, cancellation } = request;
    const { max, maxQueued, queueTimeout = call.remaining / 2 } = this.settings;
    const queue = (slots.queue ??= new WaitQueue());
    if (queue.size >= maxQueued)
      throw this.full(
        request,
        `${max} requests are in flight and ${maxQueued} are waiting ("connections.max", "connections.maxQueued")`,
      );
    await queue.wait(cancellation, queueTimeout, () =>
      this.full(
        request,
        `no connection came free within ${formatDuration(Math.max(0, queueTimeout))} ("connections.max", "connections.queueTimeout")`,
      ),
    );
    call.checkDeadline();
    if (cancellation.reason === undefined) return this.run(slots, request, next);
    this.giveBack(slots);
    throw cancellation.reason;
  }

  private run(slots: OriginSlots, request: HttpRequest, next: HttpNext): Promise<HttpResponse> {
    if (request.streaming) {
      const { maxStreams } = this.settings;
      if (slots.streams >= maxStreams) {
        this.giveBack(slots);
        return Promise.reject(
          this.full(
            request,
            `${maxStreams} streams are open ("connections.maxStreams"); read or discard each response`,
          ),
        );
      }
      slots.streams++;
    }
    const lease = new Lease(this, slots, request);
    const sending = next(request);
    const end = (): void => lease.end();
    sending.then(end, end);
    return sending;
  }

  /** A lone origin's empty counters stay, or a client with one call at a time would make them anew for each. */
  private dropIfIdle(slots: OriginSlots): void {
    if (slots.active === 0 && slots.streams === 0 && this.origins.size > 1) this.origins.delete(slots.origin);
  }

  private full({ call, origin }: HttpRequest, reason: string): Error {
    this.scope.emit({ type: 'rejection', client: this.scope.name, origin, code: 'QueueFull' });
    return call.fail(HttpRejectedException, reason, { code: 'QueueFull' });
  }
}

/** One request's hold on a slot. Cancellation ends it too, so a handler that never settles cannot keep it. */
class Lease implements CancelListener {
  private ended = false;
  private readonly earlierStreams: number;

  constructor(
    private readonly owner: ConnectionSlots,
    private readonly slots: OriginSlots,
    private readonly request: HttpRequest,
  ) {
    this.earlierStreams = request.call.streams?.length ?? 0;
    request.cancellation.subscribe(this);
    // A handler may send after its call has been answered. That request too has the deadline, and shutdown waits for it.
    request.call.hold();
  }

  onCancel(): void {
    this.end();
  }

  end(): void {
    if (this.ended) return;
    this.ended = true;
    const { call, cancellation, streaming } = this.request;
    cancellation.unsubscribe(this);
    this.owner.giveBack(this.slots);
    if (streaming) {
      const opened =
        call.streams?.slice(this.earlierStreams).map((response) => Promise.resolve(response.received)) ?? [];
      if (opened.length === 0) this.owner.endStream(this.slots);
      else void Promise.all(opened).then(() => this.owner.endStream(this.slots));
    }
    call.release();
  }
}
