import { LinkedList } from '../../../support/linked-list.js';
import type { KeyedState } from '../../../support/state-table.js';
import { WaitQueue } from '../../../support/wait-queue.js';
import { budgetOf, type Ending, type Flight } from './flight.js';
import { Limit } from './limit.js';
import { QueueDetector } from './queue-detector.js';
import { SilentRoutes } from './silent-routes.js';

/** The limit is lifted when no request has had to wait for this long. */
const CALM = 5000;
/** For this long after a waiter has been refused, the newest waiter goes first. */
const OVERLOAD = 1000;

/** The requests in flight to one origin, and the limit on them while the origin queues. */
export class OriginLoad implements KeyedState {
  usedAt = 0;
  limit: Limit | undefined = undefined;
  readonly waiters = new WaitQueue();
  /** Waiters that have been admitted and are on their way to `begin`. */
  admitted = 0;
  refusedAt = -Infinity;
  silent: SilentRoutes | undefined = undefined;
  /** Oldest first. These may be waiting in the origin's queue, so these count for the limit. */
  private readonly inOrder = new LinkedList<Flight>();
  private readonly overtaken = new LinkedList<Flight>();
  private readonly detector = new QueueDetector();
  private fullAt = 0;

  constructor(private readonly slots: number) {}

  get busy(): boolean {
    return this.inFlight + this.waiters.size > 0;
  }

  get inFlight(): number {
    return this.inOrder.size + this.overtaken.size;
  }

  /** The limit, if it leaves no room for another request. */
  reached(time: number): Limit | undefined {
    if (this.limit === undefined) return undefined;
    // A request that has outlasted its time budget must not hold the limit for the rest of a long timeout.
    for (let first = this.inOrder.first; first !== undefined; first = this.inOrder.first) {
      if (time - first.startedAt <= budgetOf(first.request) * 1.1) break;
      this.overtake(first);
    }
    this.admitWaiters(time);
    if (this.waiters.size > 0 || !this.hasRoom) {
      this.fullAt = time;
      return this.limit;
    }
    this.liftIfCalm(time);
    return undefined;
  }

  liftIfCalm(time: number): void {
    if (this.limit === undefined || this.waiters.size > 0 || time - this.fullAt <= CALM) return;
    this.limit = undefined;
    this.detector.reset();
  }

  begin(flight: Flight): void {
    this.inOrder.add(flight);
  }

  end(flight: Flight, ending: Ending, time: number): void {
    this.usedAt = time;
    if (ending === 'answer') {
      for (let first = this.inOrder.first; !flight.overtaken && first !== flight; first = this.inOrder.first)
        this.overtake(first as Flight);
      this.onAnswer(flight, time);
    } else if (ending === 'timeout' && !flight.overtaken) this.onTimeout(flight, time);
    (flight.overtaken ? this.overtaken : this.inOrder).remove(flight);
    if (this.silent !== undefined) {
      this.silent.onEnd(flight, ending, time);
      if (this.silent.isEmpty) this.silent = undefined;
    }
    if (this.limit !== undefined) this.admitWaiters(time);
  }

  /** Under lasting overload the oldest waiter is nearly out of time, and the newest can still get a quick answer. */
  admitWaiters(time: number): void {
    const newestFirst = time - this.refusedAt < OVERLOAD;
    while (this.hasRoom && (newestFirst ? this.waiters.admitNewest() : this.waiters.admitNext())) {
      this.admitted++;
      this.fullAt = time;
    }
  }

  private get hasRoom(): boolean {
    return this.inOrder.size + this.admitted < (this.limit?.max ?? Infinity);
  }

  private overtake(flight: Flight): void {
    this.inOrder.remove(flight);
    this.overtaken.add(flight);
    flight.overtaken = true;
    if (this.silent !== undefined) this.silent.add(flight);
    else if (this.overtaken.size >= SilentRoutes.threshold(this.slots))
      this.silent = new SilentRoutes(this.slots, this.overtaken.toArray());
  }

  private onAnswer({ request, startedAt, overtaken }: Flight, time: number): void {
    const { limit, detector } = this;
    if (limit !== undefined) {
      const inUse = this.waiters.size > 0 || this.fullAt >= startedAt;
      limit.onSample(startedAt, budgetOf(request), inUse && this.inOrder.size * 2 >= limit.max, overtaken, time);
    } else if (overtaken) detector.onOvertaken();
    else if (detector.onSample(time - startedAt, this.inFlight, budgetOf(request), time))
      this.startLimit(budgetOf(request), time);
  }

  private onTimeout({ request, startedAt }: Flight, time: number): void {
    if (this.limit !== undefined) this.limit.onTimeout(startedAt, time);
    else if (this.detector.explainsTimeout(this.inFlight)) this.startLimit(budgetOf(request), time);
  }

  private startLimit(budget: number, time: number): void {
    this.limit = new Limit(this.detector.base, this.detector.throughput(time), budget, time);
    this.fullAt = time;
  }
}
