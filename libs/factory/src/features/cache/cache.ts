import { type Feature, type FeatureScope, type FeatureState, settingsOf } from '../../call/feature.js';
import type { HttpCacheStatus } from '../../message/cache-status.js';
import type { HttpHandlerFn, HttpNext } from '../../message/http-handler.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';
import { discoveryFeature } from '../discovery/service-discovery.js';
import { propagationFeature } from '../propagation/propagation.js';
import { checkedPartitionBy } from '../reuse/partition-by.js';
import { IdentitySources, type Requester } from '../reuse/requester.js';
import { isPlainRead, isWrite, WriteLog } from '../reuse/writes.js';
import { answerFrom, notCached } from './answer.js';
import { cacheModeRule, cacheRule, type CacheSettings, type HttpCacheMode } from './cache-options.js';
import { CacheUpdate } from './cache-update.js';
import { EntryMaker } from './entry-maker.js';
import { Invalidation } from './invalidation.js';
import { Lookup, lookups } from './lookup.js';
import { Refresher } from './refresher.js';
import { RequestPolicy } from './request-policy.js';
import { StaleIfError } from './stale-if-error.js';
import type { EntryStore } from './stores/entry-store.js';
import { MemoryStore } from './stores/memory-store.js';
import { SharedStore } from './stores/shared-store.js';

/** A client's cache. Each request that looked in it counts once, under its `response.cache`. */
export interface CacheStats {
  /** Requests that a fresh entry answered. */
  readonly hits: number;
  /** Requests that an expired entry answered. */
  readonly stale: number;
  /** Requests for which the server confirmed an entry. */
  readonly revalidated: number;
  /** Requests that no entry could answer, those that then failed included. */
  readonly misses: number;
  /** The entries in memory. It is 0 with a `store`. */
  readonly entries: number;
  /** The bytes that those entries take. */
  readonly size: number;
}

/** Answers from stored responses, and keeps each caller's apart. */
export const cacheFeature: Feature<'cache', CacheSettings | undefined, ResponseCache | undefined> = {
  option: 'cache',
  rule: cacheRule,
  callRule: cacheModeRule,
  create: (settings, scope) => settings && new ResponseCache(settings, scope),
};

/** The call's own mode, or `false` if it has turned the cache off. */
export function cacheModeOf(request: HttpRequest): HttpCacheMode | false {
  const given = settingsOf(request, cacheFeature) as CacheSettings | HttpCacheMode | false | undefined;
  return typeof given === 'string' || given === false ? given : 'default';
}

export class ResponseCache implements FeatureState {
  readonly update: HttpHandlerFn;
  readonly sources: IdentitySources;
  /** It calls the user's function once for a request, however many steps ask. */
  readonly partitionBy: ((request: HttpRequest, requester?: Requester) => string) | undefined;
  private readonly store: EntryStore;
  private readonly writes = new WriteLog();
  private readonly invalidation: Invalidation;
  private readonly refresher: Refresher;
  private readonly staleIfError: StaleIfError;
  private readonly counts: Record<HttpCacheStatus, number> = { hit: 0, stale: 0, revalidated: 0, miss: 0 };

  constructor(settings: CacheSettings, scope: FeatureScope) {
    const { store, maxSize, partitionBy } = settings;
    this.store = store === undefined ? new MemoryStore(maxSize) : new SharedStore(store, settings, scope);
    this.sources = new IdentitySources(scope, store !== undefined);
    const keyOf = partitionBy && checkedPartitionBy('cache', partitionBy);
    this.partitionBy =
      keyOf && ((request, requester = this.sources.requesterOf(request)) => (requester.partition ??= keyOf(request)));
    const entries = new EntryMaker(settings, scope.use(propagationFeature)?.passesCookies === true);
    this.update = new CacheUpdate(entries, settings.maxEntrySize).step;
    this.invalidation = new Invalidation(this.store, this.writes, scope.use(discoveryFeature));
    this.refresher = new Refresher(scope.defaults);
    this.staleIfError = new StaleIfError(scope.logger);
  }

  /** The outer step, which runs for each caller. A write invalidates, whatever its call's `cache` says. */
  readonly lookUp: HttpHandlerFn = (request, next) => {
    if (!isPlainRead(request)) return isWrite(request) ? this.invalidation.send(request, next) : next(request);
    const mode = cacheModeOf(request);
    if (mode === false) return next(request);
    const policy = new RequestPolicy(mode, request.headers);
    if (!policy.bypasses) return this.read(request, next, policy);
    return policy.forbidsNetwork ? Promise.resolve(notCached(request)) : next(policy.announce(request));
  };

  stats(): { cache: CacheStats } {
    const { hit, stale, revalidated, miss } = this.counts;
    return { cache: { hits: hit, stale, revalidated, misses: miss, ...this.store.stats() } };
  }

  releaseIdle(): void {
    this.store.releaseIdle?.();
  }

  private async read(request: HttpRequest, next: HttpNext, policy: RequestPolicy): Promise<HttpResponse> {
    const requester = this.sources.requesterOf(request);
    const identity = this.partitionBy === undefined ? requester.identity() : `=${this.partitionBy(request, requester)}`;
    const partition = this.sources.destinationKey(request) + (typeof identity === 'string' ? identity : await identity);
    const lookup = new Lookup(this.store, this.writes, request, partition, requester, policy);
    const finding = lookup.find(request);
    if (finding !== undefined) await finding;
    if (request.cancellation.reason !== undefined) throw request.cancellation.reason;
    let status: HttpCacheStatus = 'miss';
    try {
      const answer = this.answer(request, next, lookup);
      const response = answer instanceof Promise ? await answer : answer;
      status = response.cache ?? status;
      return response;
    } finally {
      this.counts[status]++;
    }
  }

  private answer(request: HttpRequest, next: HttpNext, lookup: Lookup): HttpResponse | Promise<HttpResponse> {
    const { policy, requester } = lookup;
    const entry = lookup.usableFor(request);
    const use = entry === undefined ? 'ask' : policy.useOf(entry);
    if (use === 'refresh' && !policy.forbidsNetwork) this.refresher.start(request, lookup, next);
    if (entry !== undefined && use !== 'ask') return answerFrom(entry, request, use === 'hit' ? use : 'stale');
    if (policy.forbidsNetwork) return notCached(request);
    const sending = next(lookups.attach(requester.track(policy.announce(request)), lookup));
    return entry !== undefined && policy.allowsOnError(entry)
      ? this.staleIfError.cover(request, lookup, entry, sending)
      : sending;
  }
}
