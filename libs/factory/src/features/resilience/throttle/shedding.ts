import { RollingCount } from '../../../support/rolling-count.js';
import type { KeyedState } from '../../../support/state-table.js';
import { Review } from './review.js';

/** Answers count for this long, and an origin that has not answered 503 for this long is no longer shedding. */
export const WINDOW = 3000;
/** The rate also goes by this longer span, so that a replica that is unlucky for a moment does not lose its share. */
const LONG_WINDOW = 20_000;
/** Throttling starts once the origin has shed this many requests, and accepts less than `OVERLOADED` of all. */
const MIN_SHED = 20;
const OVERLOADED = 0.3;
/** Throttling ends when the origin accepts this share of all the calls, the refused ones included. */
const RECOVERED = 1 / 3;
/** Requests sent for each that is accepted. Fewer would leave the origin idle at times, and hide its recovery. */
const SENT_PER_ACCEPT = 2.1;
/** The lowest rate is this share of what is offered, within these bounds. It keeps a small replica from starving. */
const FLOOR = { share: 1 / 4, min: 2, max: 6 };
/** A retry needs this much credit, so that first attempts go before it. */
const RETRY_CREDIT = 3;
/** While less than `accepted` is accepted, retries may add only `share` to the load, even if nothing else is refused. */
const FEW_RETRIES = { accepted: 0.4, share: 0.2 };
/** A route that has had this many requests accepted in a row may overdraw the credit by the length of its streak. */
const SOUND_STREAK = 3;
const MAX_ROUTES = 64;
/** The entry for all routes past `MAX_ROUTES`. */
const OTHER_ROUTES = '';
/** After throttling did not help, it starts again only once within this time, and only at half the share. The time doubles. */
const DOUBT = 20_000;

/** One origin while it answers 503: how much it accepts, and so how much it is sent. Only routes that it has shed count. */
export class Shedding implements KeyedState {
  /** The time of the last 503, which alone decides when the table drops this state. */
  usedAt = 0;
  readonly busy = false;
  /** Requests that were let through, and have no answer yet. */
  pending = 0;
  throttling = false;
  /** The accepted requests in a row, for each route that has been shed. */
  private readonly streaks = new Map<string, number>();
  private readonly accepted = new RollingCount(WINDOW);
  private readonly acceptedLately = new RollingCount(LONG_WINDOW);
  private readonly offered = new RollingCount(WINDOW);
  private readonly retries = new RollingCount(WINDOW);
  private readonly shed = new RollingCount(WINDOW);
  private readonly since: number;
  private lifts = 0;
  private doubt = { share: 0, until: -Infinity };
  /** Requests that may be sent now. It is below zero after sound routes have overdrawn it. */
  private credit = 0;
  private creditedAt = 0;
  private review: Review | undefined = undefined;

  /** `accepted` is for the second before the first 503, which may be all that the origin will accept in this second. */
  constructor(accepted: number, time: number) {
    this.since = time;
    this.accepted.add(time - 1000, accepted);
  }

  /** Requests a second that may be sent. The root gives a replica that gets little a larger multiple, so none starves. */
  rate(time: number): number {
    const age = time - this.since;
    const recently = this.accepted.total(time) / Math.min(age + 1000, WINDOW);
    const lately = this.acceptedLately.total(time) / Math.min(Math.max(age, 300), LONG_WINDOW);
    const accepts = Math.max(recently, lately) * 1000;
    const offered = (this.offered.total(time) * 1000) / WINDOW;
    const floor = Math.min(Math.max(offered * FLOOR.share, FLOOR.min), FLOOR.max);
    return Math.max(floor, SENT_PER_ACCEPT * accepts + Math.sqrt(accepts) / 2);
  }

  refuses(route: string, retry: boolean, time: number): boolean {
    const streak = this.streakOf(route);
    if (streak === undefined) return false;
    const sound = streak >= SOUND_STREAK;
    if (!this.throttling) return !sound && retry && this.hasTooManyRetries(time);
    const rate = this.rate(time);
    const earned = this.credit + (rate * (time - this.creditedAt)) / 1000;
    this.credit = Math.min(Math.max(earned, -rate), Math.max(rate, RETRY_CREDIT));
    this.creditedAt = time;
    // The overdraft is bounded, since workers that finish together give a streak although the origin is still overloaded.
    return this.credit + (sound ? streak : 0) < (retry ? RETRY_CREDIT : 1);
  }

  onRefusal(retry: boolean, time: number): void {
    if (!retry) this.offered.add(time);
    if (this.throttling) this.review ??= new Review(time);
  }

  /** Whether the request counts as pending. */
  onSend(route: string, retry: boolean, time: number): boolean {
    if (this.streakOf(route) === undefined) return false;
    if (this.throttling) this.credit--;
    (retry ? this.retries : this.offered).add(time);
    this.pending++;
    return true;
  }

  onAnswer(route: string, accepted: boolean, retry: boolean, time: number): void {
    const streak = this.streakOf(route);
    if (accepted && streak === undefined) return;
    const key = this.streaks.has(route) || this.streaks.size < MAX_ROUTES ? route : OTHER_ROUTES;
    this.streaks.set(key, accepted ? (streak ?? 0) + 1 : 0);
    // The retries of a request that can never succeed would make the origin look overloaded.
    if (retry && !accepted) return;
    (accepted ? this.accepted : this.shed).add(time);
    if (accepted) this.acceptedLately.add(time);
    if (this.throttling) this.reconsider(accepted, time);
  }

  startIfOverloaded(time: number): void {
    const threshold = time < this.doubt.until ? this.doubt.share / 2 : OVERLOADED;
    if (this.throttling || this.acceptedShare(time) >= threshold) return;
    this.throttling = true;
    this.credit = 0;
    this.creditedAt = time;
    this.review = undefined;
  }

  /** It is 1 until enough is known. Pending requests count as accepted, since a 503 comes sooner than an answer. */
  private acceptedShare(time: number): number {
    const shed = this.shed.total(time);
    const accepted = this.accepted.total(time) + this.pending;
    return shed < MIN_SHED ? 1 : accepted / (accepted + shed);
  }

  /** The retry budget has a floor for each client, so many small replicas could otherwise double the load. */
  private hasTooManyRetries(time: number): boolean {
    const { accepted, share } = FEW_RETRIES;
    return this.acceptedShare(time) < accepted && this.retries.total(time) >= this.offered.total(time) * share;
  }

  private streakOf(route: string): number | undefined {
    return this.streaks.get(route) ?? this.streaks.get(OTHER_ROUTES);
  }

  private reconsider(accepted: boolean, time: number): void {
    const accepts = this.accepted.total(time);
    // At first the accepted count reaches further back than the offered one.
    if (time - this.since > WINDOW - 1000 && accepts > this.offered.total(time) * RECOVERED) this.throttling = false;
    // At the lowest rate, it would otherwise take seconds to find out that the origin has recovered.
    if (accepted && accepts < SOUND_STREAK) this.credit = Math.max(this.credit, 1);
    const share = this.review?.onAnswer(accepted, time);
    if (share === undefined) return;
    this.throttling = false;
    const again = time < this.doubt.until;
    this.doubt = { share: again ? 0 : share, until: time + DOUBT * 2 ** Math.min(this.lifts++, 4) };
  }
}
