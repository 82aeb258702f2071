import type { HttpRequest } from '../../../message/http-request.js';
import type { HttpResponse } from '../../../message/http-response.js';
import { now, startTimer, type Timer } from '../../../support/clock.js';
import type { KeyedState } from '../../../support/state-table.js';
import type { Permit } from '../admission/gate.js';
import { PermitQueue, type Waiter, type WaitingRoom } from '../admission/waiting-room.js';
import { type Announcement, announcementOf } from './announcement.js';
import type { PacingSettings } from './pacing-options.js';
import { QuotaTracker } from './quota-tracker.js';
import { Ramp } from './ramp.js';
import type { Sent } from './traffic.js';

/** A queue can be long, so its waiters are checked only when a response adds more than these milliseconds to their wait. */
const NOTABLE_DELAY = 100;

/** What the pacers of one client share. */
export interface PacingContext {
  readonly settings: PacingSettings;
  readonly room: WaitingRoom;
  tooLong(request: HttpRequest, wait: number, paused: boolean): Error;
  full(request: HttpRequest, wait: number): Error;
}

interface PacedWaiter extends Waiter {
  admit(permit: Permit): void;
}

/** Paces one partition. The server's quota decides whether a request waits or is refused; the ramp only delays it. */
export class Pacer implements KeyedState {
  usedAt = 0;
  private readonly ramp = new Ramp();
  private readonly tracker = new QuotaTracker(this.ramp);
  private readonly queue: PermitQueue<PacedWaiter>;
  /** The admitted requests that have not been sent yet. */
  private unsent = 0;
  private timer: Timer | undefined = undefined;

  constructor(private readonly context: PacingContext) {
    this.queue = new PermitQueue(context.room, () => clearTimeout(this.timer));
  }

  get busy(): boolean {
    return this.queue.size + this.unsent + this.tracker.traffic.inFlight > 0 || this.isHeldBack(now());
  }

  isHeldBack(time: number): boolean {
    return this.tracker.waitFor(0, time) > 0;
  }

  acquire(request: HttpRequest, returning: boolean, maxWait: number, time: number): Permit | Promise<Permit> {
    const { context, queue, tracker } = this;
    tracker.advance(time);
    const ahead = queue.aheadOf(returning);
    const wait = tracker.waitFor(this.unsent + ahead, time);
    if (wait > maxWait) throw context.tooLong(request, wait, tracker.isPaused(time));
    if (wait === 0 && (maxWait === 0 || (ahead === 0 && this.ramp.waitFor(time) === 0)))
      return this.admit(request, time);
    if (!context.room.makePlace(queue, (displaced) => context.full(displaced, wait))) throw context.full(request, wait);
    return new Promise((resolve, reject) => {
      const timer = startTimer(() => this.onMaxWait(waiter), maxWait);
      const waiter: PacedWaiter = {
        request,
        returning,
        giveUpAt: time + maxWait,
        admit(permit) {
          clearTimeout(timer);
          resolve(permit);
        },
        reject(reason) {
          clearTimeout(timer);
          reject(reason);
        },
      };
      queue.add(waiter);
      if (queue.size === 1) this.serve(time);
    });
  }

  private serve(time: number): void {
    const { queue, tracker } = this;
    clearTimeout(this.timer);
    tracker.advance(time);
    while (queue.size > 0) {
      const wait = tracker.waitFor(this.unsent, time) || this.ramp.waitFor(time);
      if (wait > 0) {
        this.timer = startTimer(() => this.serve(now()), wait);
        return;
      }
      const waiter = queue.shift();
      waiter?.admit(this.admit(waiter.request, time));
    }
  }

  /** A request that only the ramp still holds back is sent, since the server has room for it. */
  private onMaxWait(waiter: PacedWaiter): void {
    const { queue, tracker } = this;
    // A timer can fire a little before its time on the monotonic clock.
    const time = Math.max(now(), waiter.giveUpAt);
    tracker.advance(time);
    const wait = tracker.waitFor(this.unsent, time);
    queue.remove(waiter);
    if (wait === 0) waiter.admit(this.admit(waiter.request, time));
    else waiter.reject(this.context.tooLong(waiter.request, wait, tracker.isPaused(time)));
  }

  private admit(request: HttpRequest, time: number): Permit {
    const { ramp, tracker } = this;
    const { room, window } = tracker.tightest(time);
    ramp.release(time, this.queue.size, Math.max(0, room - ++this.unsent), window);
    return new PacedPermit(this, request, ramp.round, tracker.pauses);
  }

  /** Whether a permit still holds that was given when there had been this many pauses. */
  confirm(pauses: number): boolean {
    const time = now();
    this.tracker.advance(time);
    return this.tracker.pauses === pauses && !this.isHeldBack(time);
  }

  giveBack(round: number): void {
    this.unsent--;
    this.ramp.onEnd(round, false);
    this.serve(now());
  }

  onSend(): Sent {
    this.unsent--;
    return this.tracker.send(now());
  }

  onEnd(request: HttpRequest, round: number, sent: Sent, response: HttpResponse | undefined): void {
    this.ramp.onEnd(round, true);
    let announcement: Announcement | undefined;
    try {
      announcement = response && announcementOf(request, response, this.context.settings.read);
    } catch (error) {
      response?.discard();
      throw error;
    } finally {
      this.learn(sent, announcement);
    }
  }

  private learn(sent: Sent, announcement: Announcement | undefined): void {
    const { queue, tracker } = this;
    const time = (this.usedAt = now());
    if (queue.size === 0) {
      tracker.end(sent, announcement, time);
      this.ramp.onIdle();
      return;
    }
    const ahead = this.unsent + queue.size - 1;
    const before = tracker.waitFor(ahead, time);
    tracker.end(sent, announcement, time);
    if (tracker.waitFor(ahead, time) > before + NOTABLE_DELAY) this.rejectOverdue(time);
    this.serve(time);
  }

  private rejectOverdue(time: number): void {
    const { context, tracker } = this;
    this.queue.refuse(({ request, giveUpAt }, ahead) => {
      const wait = tracker.waitFor(this.unsent + ahead, time);
      return wait > 0 && time + wait > giveUpAt ? context.tooLong(request, wait, tracker.isPaused(time)) : undefined;
    });
  }
}

class PacedPermit implements Permit {
  private sent: Sent | undefined = undefined;

  constructor(
    private readonly pacer: Pacer,
    private readonly request: HttpRequest,
    private readonly round: number,
    private readonly pauses: number,
  ) {}

  confirm(): boolean {
    return this.pacer.confirm(this.pauses);
  }

  giveBack(): void {
    this.pacer.giveBack(this.round);
  }

  onSend(): void {
    this.sent = this.pacer.onSend();
  }

  onEnd(response: HttpResponse | undefined): void {
    if (this.sent !== undefined) this.pacer.onEnd(this.request, this.round, this.sent, response);
  }
}
