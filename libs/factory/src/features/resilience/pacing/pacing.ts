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
import { Pacer, type PacingContext } from './pacer.js';
import type { PacingSettings } from './pacing-options.js';

const MAX_PARTITIONS = 10_000;
/** How long a partition that the server does not hold back is remembered after its last request. */
const IDLE_TIME = 600_000;

/** Holds requests back while the server says that their quota is used up, and refuses those that would wait too long. */
export class Pacing implements PacingContext, Gate, FeatureState {
  readonly room = new WaitingRoom();
  private readonly pacers = new StateTable(MAX_PARTITIONS, IDLE_TIME, () => new Pacer(this));
  private rejected = 0;

  constructor(
    readonly settings: PacingSettings,
    private readonly scope: ClientScope<RejectionEvent>,
  ) {}

  acquire(request: HttpRequest, returning: boolean): Permit | Promise<Permit> {
    const { partitionBy, maxWait } = this.settings;
    // The origin is part of the key, so that one server, or the target of a redirect, cannot pause the calls to another.
    const key = partitionBy ? `${request.origin} ${partitionKey(request, partitionBy, 'pacing')}` : request.origin;
    const time = now();
    return this.pacers.use(key, time).acquire(request, returning, longestWait(request, maxWait), time);
  }

  refuseWaiting(refusal: (request: HttpRequest) => Error | undefined): void {
    this.room.refuse(refusal);
  }

  tooLong(request: HttpRequest, wait: number, paused: boolean): Error {
    const cause = paused ? 'the server has asked for a pause' : 'the quota that the server announced is used up';
    const turn = `the request's turn is ${formatDuration(wait)} away, more than "resilience.pacing.maxWait" allows`;
    return this.refuse(request, `${cause}, and ${turn}`, wait);
  }

  full(request: HttpRequest, wait: number): Error {
    return this.refuse(request, `"resilience.pacing" has ${MAX_WAITING} requests waiting already`, wait);
  }

  stats(): Pick<ResilienceStats, 'pacing'> {
    const time = now();
    this.pacers.sweep(time);
    const { entries } = this.pacers;
    const paused = [...entries.values()].filter((pacer) => pacer.isHeldBack(time)).length;
    return { pacing: { waiting: this.room.size, partitions: entries.size, paused, rejected: this.rejected } };
  }

  private refuse(request: HttpRequest, message: string, retryAfter: number): Error {
    this.rejected++;
    return rejectLocally(this.scope, request, 'RateLimited', message, retryAfter, 'pacing');
  }
}
