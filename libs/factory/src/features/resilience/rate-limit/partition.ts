import type { HttpRequest } from '../../../message/http-request.js';
import { runDetached } from '../../../support/async-context.js';
import type { CancelListener } from '../../../support/cancellation.js';
import { now, startTimer, type Timer } from '../../../support/clock.js';
import { type Linked, LinkedList } from '../../../support/linked-list.js';
import type { KeyedState } from '../../../support/state-table.js';
import type { GuardedStore } from './guarded-store.js';
import { PermitLog } from './permit-log.js';
import type { PermitGrant, RateLimitSettings } from './rate-limit-options.js';

/** Milliseconds of jitter for processes that wait for the same window, so that the same one is not always first. */
const STORE_JITTER = 10;

/** What the partitions of one client share. */
export interface Limiter {
  readonly client: string;
  readonly settings: RateLimitSettings;
  readonly store: GuardedStore | undefined;
  waiting: number;
  tooLong(request: HttpRequest, wait: number): Error;
  storeIsDown(request: HttpRequest): Error;
}

interface Waiter extends Linked<Waiter>, CancelListener {
  readonly request: HttpRequest;
  readonly giveUpAt: number;
  admit(): void;
}

/**
 * The permits of one key, and the queue of requests that wait for them, oldest first. A permit is taken only when a
 * request is admitted, so a request that leaves the queue uses none.
 */
export class Partition implements KeyedState {
  usedAt = 0;
  private readonly log: PermitLog;
  private readonly waiters = new LinkedList<Waiter>();
  private timer: Timer | undefined = undefined;
  private storePending = false;
  /** The time before which the store has no permits left. */
  private emptyUntil = 0;

  constructor(
    private readonly key: string,
    private readonly limiter: Limiter,
  ) {
    this.log = new PermitLog(limiter.settings.limit, limiter.settings.per);
  }

  get busy(): boolean {
    return this.waiters.size > 0 || this.storePending;
  }

  /** Takes a permit if that needs no waiting and no store. */
  takeNow(time: number): boolean {
    if (this.limiter.store !== undefined || this.waiters.size > 0 || this.log.free(time) === 0) return false;
    this.log.take(1, time);
    return true;
  }

  /** The least that a request with `ahead` others before it will wait. With a store, other processes can make it more. */
  expectedWait(time: number, ahead = this.waiters.size): number {
    if (this.limiter.store === undefined) return this.log.waitFor(ahead, time);
    const { limit, per } = this.limiter.settings;
    return Math.max(0, this.emptyUntil - time) + Math.floor(ahead / limit) * per;
  }

  wait(request: HttpRequest, giveUpAt: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const waiter: Waiter = {
        previous: undefined,
        next: undefined,
        request,
        giveUpAt,
        admit: () => {
          this.remove(waiter);
          resolve();
        },
        onCancel: (reason) => {
          if (this.remove(waiter)) reject(reason);
        },
      };
      request.cancellation.subscribe(waiter);
      this.waiters.add(waiter);
      this.limiter.waiting++;
      if (this.timer === undefined) this.serve();
    });
  }

  /** False if the waiter is already removed, as when a `rejection` event listener cancels other calls. */
  private remove(waiter: Waiter): boolean {
    if (!this.isWaiting(waiter)) return false;
    waiter.request.cancellation.unsubscribe(waiter);
    this.waiters.remove(waiter);
    this.limiter.waiting--;
    if (this.waiters.size === 0) {
      clearTimeout(this.timer);
      this.timer = undefined;
    }
    return true;
  }

  private isWaiting(waiter: Waiter): boolean {
    return waiter.previous !== undefined || this.waiters.first === waiter;
  }

  private serve(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.waiters.size === 0 || this.storePending) return;
    const { store } = this.limiter;
    const time = now();
    if (store === undefined) this.serveLocally(time);
    else if (time < this.emptyUntil) this.serveIn(this.emptyUntil - time + Math.random() * STORE_JITTER);
    else this.requestPermits(store);
  }

  private requestPermits(store: GuardedStore): void {
    const { client, settings } = this.limiter;
    // One store request covers all waiters, so the store's round trip does not cap the rate.
    const { limit, per } = settings;
    const count = Math.min(this.waiters.size, limit);
    this.storePending = true;
    void runDetached(async () => {
      const grant = await store.take({ client, partition: this.key, limit, per, count });
      this.storePending = false;
      if (grant === undefined) this.serveWithoutStore(store);
      else this.serveGrant(grant, count);
    });
  }

  private serveIn(delay: number): void {
    clearTimeout(this.timer);
    this.timer = this.waiters.size === 0 ? undefined : startTimer(() => this.serve(), delay);
  }

  private serveLocally(time: number): void {
    this.admit(this.log.free(time), time);
    this.serveIn(this.log.waitFor(0, time));
  }

  private serveGrant({ granted, retryAfter }: PermitGrant, count: number): void {
    const time = now();
    this.admit(granted, time);
    if (granted < count) {
      this.emptyUntil = time + Math.min(Math.max(retryAfter, 1), this.limiter.settings.per);
      this.rejectOverdue(time, (ahead) => this.expectedWait(time, ahead));
    }
    this.serve();
  }

  private serveWithoutStore(store: GuardedStore): void {
    if (store.settings.onError === 'reject') {
      for (const waiter of this.waiters.toArray())
        if (this.isWaiting(waiter)) waiter.onCancel(this.limiter.storeIsDown(waiter.request));
      return;
    }
    const time = now();
    this.serveLocally(time);
    // The queue now waits on a timer. `emptyUntil` makes `expectedWait` include that wait for new requests.
    if (this.waiters.size > 0) this.emptyUntil = time + this.log.waitFor(0, time);
    this.rejectOverdue(time, (ahead) => this.log.waitFor(ahead, time));
  }

  /** Permits from the store are logged locally too, so that the count does not restart at zero if the store fails. */
  private admit(permits: number, time: number): void {
    const count = Math.min(permits, this.waiters.size);
    this.log.free(time);
    this.log.take(count, time);
    this.usedAt = time;
    for (let admitted = 0; admitted < count; admitted++) this.waiters.first?.admit();
  }

  /** Rejects the waiters whose expected wait now exceeds their `maxWait`. */
  private rejectOverdue(time: number, waitFor: (ahead: number) => number): void {
    let ahead = 0;
    for (const waiter of this.waiters.toArray()) {
      if (!this.isWaiting(waiter)) continue;
      const wait = waitFor(ahead);
      if (time + wait > waiter.giveUpAt) waiter.onCancel(this.limiter.tooLong(waiter.request, wait));
      else ahead++;
    }
  }
}
