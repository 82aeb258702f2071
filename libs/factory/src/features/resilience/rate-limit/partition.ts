import type { HttpRequest } from '../../../message/http-request.js';
import { runDetached } from '../../../support/async-context.js';
import { now, startTimer, type Timer } from '../../../support/clock.js';
import type { KeyedState } from '../../../support/state-table.js';
import { PERMIT_LAPSED } from '../admission/gate.js';
import { MAX_WAITING, PermitQueue, type Waiter, type WaitingRoom } from '../admission/waiting-room.js';
import { CatchUp } from './catch-up.js';
import type { GuardedStore } from './guarded-store.js';
import { type Batch, PermitLog } from './permit-log.js';
import type { PermitGrant, RateLimitSettings } from './rate-limit-options.js';

/** Milliseconds of jitter for processes that wait for the same window, so that the same one is not always first. */
const STORE_JITTER = 10;
/** The milliseconds for which a store's permit is good even if its window ends sooner. */
const SHORTEST_VALIDITY = 50;
/** The milliseconds between checks of a delayed queue, which can be long, for waiters whose turn would come too late. */
const CHECK_INTERVAL = 100;

/** What the partitions of one client share. */
export interface Limiter {
  readonly client: string;
  readonly settings: RateLimitSettings;
  readonly store: GuardedStore | undefined;
  readonly room: WaitingRoom;
  tooLong(request: HttpRequest, wait: number): Error;
  storeIsDown(request: HttpRequest): Error;
}

/** Where a permit is counted. */
export interface Taken {
  readonly batch: Batch;
  /** When the store's window for it ends. `undefined` if it is counted only in this process. */
  readonly validUntil: number | undefined;
}

interface RateWaiter extends Waiter {
  /** Whether it has a connection slot, and so waits only for the store's next answer. */
  readonly holdsSlot: boolean;
  admit(taken: Taken): void;
}

/**
 * The permits of one key, and the queue of requests that wait for them. A permit is taken only when a request is
 * admitted, so a request that leaves the queue uses none.
 */
export class Partition implements KeyedState {
  usedAt = 0;
  /** The admitted requests that have not been sent yet. */
  unsent = 0;
  readonly queue: PermitQueue<RateWaiter>;
  readonly catchUp: CatchUp;
  private readonly log: PermitLog;
  private timer: Timer | undefined = undefined;
  private storePending = false;
  /** The time before which the store has no permits left. */
  private emptyUntil = 0;
  /** The store's permits that were given back. A store cannot take them back, so they go to this process's next requests. */
  private spare = { count: 0, validUntil: 0 };
  private checkedAt = -Infinity;

  constructor(
    private readonly key: string,
    private readonly limiter: Limiter,
  ) {
    this.log = new PermitLog(limiter.settings.limit, limiter.settings.per);
    this.catchUp = new CatchUp(limiter.settings, this.log);
    this.queue = new PermitQueue(limiter.room, () => {
      this.catchUp.active = false;
      this.serveIn(0);
    });
  }

  get busy(): boolean {
    return this.queue.size > 0 || this.storePending || this.unsent > 0;
  }

  /** Takes a permit if that needs no waiting and no answer from the store. */
  takeNow(time: number, returning: boolean): Taken | undefined {
    if (this.queue.aheadOf(returning) > 0) return undefined;
    if (this.limiter.store === undefined) return this.log.free(time) > 0 ? this.take(1, time, undefined) : undefined;
    if (this.spareAt(time) === 0 || this.log.free(time) === 0) return undefined;
    this.spare.count--;
    return this.take(1, time, this.spare.validUntil);
  }

  /** Moves a permit to the time at which its request is sent. `undefined` if it has lapsed and no other is free. */
  renew(taken: Taken, time: number): Taken | undefined {
    const { batch, validUntil } = taken;
    const valid = validUntil === undefined || time < validUntil;
    this.usedAt = time;
    if (valid && this.log.extend(batch, time)) return taken;
    const counted = this.log.giveBack(batch, time);
    return counted && valid ? this.take(1, time, validUntil) : this.takeNow(time, true);
  }

  /** Makes a permit that is still counted count from `time`. */
  recount({ batch }: Taken, time: number): void {
    if (this.log.giveBack(batch, time)) this.take(1, time, undefined);
  }

  giveBack({ batch, validUntil }: Taken): void {
    const time = now();
    this.log.giveBack(batch, time);
    if (validUntil !== undefined && time < validUntil) {
      const earlier = this.spareAt(time);
      const until = earlier === 0 ? validUntil : Math.min(validUntil, this.spare.validUntil);
      this.spare = { count: earlier + 1, validUntil: until };
    }
    this.serve();
  }

  /** Whether it is worth asking the store for a permit that a late request needs now. */
  storeMayHaveOne(time: number): boolean {
    const { store, room } = this.limiter;
    if (store === undefined || time < this.emptyUntil || room.size >= MAX_WAITING) return false;
    return !this.catchUp.active && this.log.free(time) > this.queue.aheadOf(true);
  }

  /** The least that a request with `ahead` others before it will wait. With a store, other processes can make it more. */
  expectedWait(time: number, ahead: number): number {
    if (this.limiter.store === undefined) return this.catchUp.waitFor(ahead, time);
    const { limit, per } = this.limiter.settings;
    const byStore = Math.max(0, this.emptyUntil - time) + Math.floor(ahead / limit) * per;
    return this.catchUp.active ? Math.max(byStore, this.catchUp.waitFor(ahead, time)) : byStore;
  }

  wait(waiter: RateWaiter): void {
    this.queue.add(waiter);
    if (this.timer === undefined || waiter.holdsSlot) this.serve();
    else this.catchUp.check(this.queue.size, now());
  }

  private serve(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.queue.size === 0 || this.storePending) return;
    const { store, settings } = this.limiter;
    const time = now();
    this.catchUp.check(this.queue.size, time);
    if (store === undefined) {
      this.admit(this.catchUp.free(time), time, undefined);
      this.waitForLog(time);
      return;
    }
    this.spare.count -= this.admit(Math.min(this.spareAt(time), this.catchUp.free(time)), time, this.spare.validUntil);
    // A store's fixed windows allow two bursts in quick succession, so a backlog must also fit this process's own log.
    const count = Math.min(this.queue.size, this.catchUp.active ? this.catchUp.free(time) : settings.limit);
    if (time < this.emptyUntil) this.serveIn(this.emptyUntil - time + Math.random() * STORE_JITTER);
    else if (count === 0) this.waitForLog(time);
    else this.requestPermits(store, count);
  }

  /** One store request covers all waiters, so the store's round trip does not cap the rate. */
  private requestPermits(store: GuardedStore, count: number): void {
    const { client, settings } = this.limiter;
    const { limit, per } = settings;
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
    this.timer = this.queue.size === 0 ? undefined : startTimer(() => this.serve(), delay);
  }

  /** Sets the timer for the next permit. A backlog delays the waiters, so those whose turn would come too late leave. */
  private waitForLog(time: number): void {
    const { catchUp } = this;
    const wait = catchUp.waitFor(0, time);
    const tooSoon = catchUp.active && time < this.checkedAt + CHECK_INTERVAL;
    this.serveIn(tooSoon ? Math.min(wait, CHECK_INTERVAL) : wait);
    if (catchUp.active && !tooSoon) this.rejectOverdue(time, (ahead) => catchUp.waitFor(ahead, time));
  }

  private serveGrant({ granted, retryAfter }: PermitGrant, count: number): void {
    const time = now();
    const { per } = this.limiter.settings;
    const windowLeft = retryAfter > 0 ? Math.min(retryAfter, per) : per;
    this.admit(granted, time, time + Math.max(windowLeft, SHORTEST_VALIDITY));
    if (granted < count) {
      this.emptyUntil = time + Math.min(Math.max(retryAfter, 1), per);
      this.rejectOverdue(time, (ahead) => this.expectedWait(time, ahead));
    }
    this.serve();
  }

  private serveWithoutStore(store: GuardedStore): void {
    if (store.settings.onError === 'reject') {
      this.queue.refuse(({ request }) => this.limiter.storeIsDown(request));
      return;
    }
    const time = now();
    this.admit(this.catchUp.free(time), time, undefined);
    // The queue now waits on a timer. `emptyUntil` makes `expectedWait` include that wait for new requests.
    if (this.queue.size > 0) this.emptyUntil = time + this.catchUp.waitFor(0, time);
    this.serveIn(this.emptyUntil - time);
    this.rejectOverdue(time, (ahead) => this.catchUp.waitFor(ahead, time));
  }

  private spareAt(time: number): number {
    return time < this.spare.validUntil ? this.spare.count : 0;
  }

  /** Permits from the store are logged locally too, so that the count does not restart at zero if the store fails. */
  private take(count: number, time: number, validUntil: number | undefined): Taken {
    this.usedAt = time;
    return { batch: this.log.take(count, time), validUntil };
  }

  /** Gives the number of waiters that it admitted. */
  private admit(permits: number, time: number, validUntil: number | undefined): number {
    const count = Math.min(permits, this.queue.size);
    if (count === 0) return 0;
    const taken = this.take(count, time, validUntil);
    this.catchUp.onAdmit(count);
    for (let admitted = 0; admitted < count; admitted++) this.queue.shift()?.admit(taken);
    return count;
  }

  /** Rejects the waiters whose expected wait now exceeds their `maxWait`. */
  private rejectOverdue(time: number, waitFor: (ahead: number) => number): void {
    this.checkedAt = time;
    this.queue.refuse(({ request, giveUpAt, holdsSlot }, ahead) => {
      const wait = waitFor(ahead);
      if (time + wait <= giveUpAt) return undefined;
      return holdsSlot ? PERMIT_LAPSED : this.limiter.tooLong(request, wait);
    });
  }
}
