import { createHash } from 'node:crypto';
import type { ClientScope } from '../../../call/client-scope.js';
import type { FeatureState } from '../../../call/feature.js';
import { type RejectionEvent, rejectLocally } from '../../../call/rejection.js';
import { HttpRequestException } from '../../../errors/http-request-exception.js';
import type { HttpHandlerFn } from '../../../message/http-handler.js';
import type { HttpRequest } from '../../../message/http-request.js';
import { describe } from '../../../options/option-path.js';
import { now } from '../../../support/clock.js';
import { formatDuration } from '../../../support/duration.js';
import { StateTable } from '../../../support/state-table.js';
import type { ResilienceStats } from '../resilience-stats.js';
import { GuardedStore, STORE_BACKOFF } from './guarded-store.js';
import { type Limiter, Partition } from './partition.js';
import type { RateLimitSettings } from './rate-limit-options.js';

const MAX_PARTITIONS = 100_000;
const MAX_WAITING = 10_000;
const LONGEST_KEY = 128;

/** Holds requests back so that the client stays within a quota, and refuses at once those that would wait too long. */
export class RateLimit implements Limiter, FeatureState {
  readonly client: string;
  readonly store: GuardedStore | undefined;
  waiting = 0;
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

  readonly step: HttpHandlerFn = async (request, next) => {
    const key = this.keyOf(request);
    if (request.cancellation.reason !== undefined) throw request.cancellation.reason;
    const time = now();
    const partition = this.partitions.use(key, time);
    if (!partition.takeNow(time)) await this.waitIn(partition, request, time);
    return next(request);
  };

  tooLong(request: HttpRequest, wait: number): Error {
    return this.refuse(request, `is used up, and the next free permit is ${formatDuration(wait)} away`, wait);
  }

  storeIsDown(request: HttpRequest): Error {
    return this.refuse(request, `cannot be checked: its store is down, and "onError" is 'reject'`, STORE_BACKOFF);
  }

  stats(): Pick<ResilienceStats, 'rateLimit'> {
    this.partitions.sweep(now());
    return { rateLimit: { waiting: this.waiting, partitions: this.partitions.entries.size, rejected: this.rejected } };
  }

  releaseIdle(): void {
    this.store?.releaseIdle();
  }

  private waitIn(partition: Partition, request: HttpRequest, time: number): Promise<void> {
    const { remaining } = request;
    const maxWait = Math.max(0, Math.min(this.settings.maxWait ?? remaining / 2, remaining));
    const wait = partition.expectedWait(time);
    if (wait > maxWait) throw this.tooLong(request, wait);
    if (this.waiting >= MAX_WAITING) throw this.refuse(request, `has ${MAX_WAITING} requests waiting already`, wait);
    return partition.wait(request, time + maxWait);
  }

  private keyOf(request: HttpRequest): string {
    const { partitionBy } = this.settings;
    const key = partitionBy?.(request) ?? '';
    if (typeof key === 'number') return String(key);
    if (typeof key === 'string') return key.length > LONGEST_KEY ? createHash('sha256').update(key).digest('hex') : key;
    const reason = `"resilience.rateLimit.partitionBy" gave ${describe(key)}; it must return a string or a number`;
    throw request.call.fail(HttpRequestException, reason, { code: 'InvalidRequest' });
  }

  private refuse(request: HttpRequest, problem: string, retryAfter: number): Error {
    this.rejected++;
    const { limit, per } = this.settings;
    const reason = `the client's "resilience.rateLimit" of ${limit} in ${formatDuration(per)} ${problem}`;
    return rejectLocally(this.scope, request, 'RateLimited', reason, retryAfter);
  }
}
