import type { ClientScope } from '../../../call/client-scope.js';
import type { FeatureState } from '../../../call/feature.js';
import { type RejectionEvent, rejectLocally } from '../../../call/rejection.js';
import type { HttpRequest } from '../../../message/http-request.js';
import { now } from '../../../support/clock.js';
import { formatDuration } from '../../../support/duration.js';
import { StateTable } from '../../../support/state-table.js';
import { type Gate, longestWait, type Permit } from '../admission/gate.js';
import { partitionKey } from '../admission/partition-key.js';
import { MAX_WAITING, WaitingRoom } from '../admission/waiting-room.js';
import type { ResilienceStats } from '../resilience-stats.js';
import { GuardedStore, STORE_BACKOFF } from './guarded-store.js';
import { type Limiter, Partition, type Taken } from './partition.js';
import { RatePermit } from './rate-permit.js';
import type { RateLimitSettings } from './rate-limit-options.js';

const MAX_PARTITIONS = 100_000;

/** Holds requests back so that the client stays within a quota, and refuses at once those that would wait too long. */
export class RateLimit implements Limiter, Gate, FeatureState {
  readonly client: string;
  readonly store: GuardedStore | undefined;
  readonly room = new WaitingRoom();
  private rejected = 0;
  private readonly partitions: StateTable<Partition>;

  constructor(
    readonly settings: RateLimitSettings,
    private readonly scope: ClientScope<RejectionEvent>,
  ) {
    this.client = scope.name;
    this.store = settings.store && new GuardedStore(settings.store, scope);
    this.partitions = new StateTable(MAX_PARTITIONS, settings.per, (key) => new Partition(key, this));
  }

  acquire(request: HttpRequest, returning: boolean): Permit | Promise<Permit> {
    const key = partitionKey(request, this.settings.partitionBy, 'rateLimit');
    const time = now();
    const partition = this.partitions.use(key, time);
    const taken = partition.takeNow(time, returning);
    if (taken !== undefined) return new RatePermit(request, partition, taken);

    const maxWait = longestWait(request, this.settings.maxWait);
    const wait = partition.expectedWait(time, partition.queue.aheadOf(returning));
    if (wait > maxWait) throw this.tooLong(request, wait);
    if (!this.room.makePlace(partition.queue, (displaced) => this.full(displaced, this.settings.per)))
      throw this.full(request, wait);
    return new Promise((resolve, reject) => {
      const admit = (later: Taken): void => resolve(new RatePermit(request, partition, later));
      partition.wait({ request, returning, giveUpAt: time + maxWait, holdsSlot: false, admit, reject });
    });
  }

  refuseWaiting(refusal: (request: HttpRequest) => Error | undefined): void {
    this.room.refuse(refusal);
  }

  tooLong(request: HttpRequest, wait: number): Error {
    return this.refuse(request, `is used up, and the next free permit is ${formatDuration(wait)} away`, wait);
  }

  storeIsDown(request: HttpRequest): Error {
    return this.refuse(request, `cannot be checked: its store is down, and "onError" is 'reject'`, STORE_BACKOFF);
  }

  stats(): Pick<ResilienceStats, 'rateLimit'> {
    this.partitions.sweep(now());
    return {
      rateLimit: { waiting: this.room.size, partitions: this.partitions.entries.size, rejected: this.rejected },
    };
  }

  releaseIdle(): void {
    this.store?.releaseIdle();
  }

  private full(request: HttpRequest, retryAfter: number): Error {
    return this.refuse(request, `has ${MAX_WAITING} requests waiting already`, retryAfter);
  }

  private refuse(request: HttpRequest, problem: string, retryAfter: number): Error {
    this.rejected++;
    const { limit, per } = this.settings;
    const reason = `the client's "resilience.rateLimit" of ${limit} in ${formatDuration(per)} ${problem}`;
    return rejectLocally(this.scope, request, 'RateLimited', reason, retryAfter);
  }
}
