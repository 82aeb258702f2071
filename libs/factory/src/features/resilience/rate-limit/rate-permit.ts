import type { HttpRequest } from '../../../message/http-request.js';
import { now } from '../../../support/clock.js';
import { type Permit, PERMIT_LAPSED } from '../admission/gate.js';
import type { Partition, Taken } from './partition.js';

const QUICK_RESPONSE = 1000;

/** A permit of the rate limit. It counts from when its request is sent, which is later if that waits for a connection. */
export class RatePermit implements Permit {
  /** When the request was sent, if that was in a burst of late ones. */
  private lateAt = -Infinity;

  constructor(
    private readonly request: HttpRequest,
    private readonly partition: Partition,
    private taken: Taken | undefined,
  ) {
    partition.unsent++;
  }

  confirm(): boolean | Promise<boolean> {
    const { request, partition } = this;
    const time = now();
    if (this.taken && partition.catchUp.noteDelay(time - this.taken.batch.takenAt, time)) this.lateAt = time;
    this.taken = this.taken && partition.renew(this.taken, time);
    if (this.taken !== undefined) return true;
    if (!partition.storeMayHaveOne(time)) return false;
    // The request keeps its slot for the store's answer. If it went to the back, its next permit could lapse as well.
    return new Promise((resolve, reject) => {
      const admit = (taken: Taken): void => {
        this.taken = taken;
        resolve(true);
      };
      const refuse = (reason: Error): void => (reason === PERMIT_LAPSED ? resolve(false) : reject(reason));
      partition.wait({ request, returning: true, giveUpAt: time, holdsSlot: true, admit, reject: refuse });
    });
  }

  giveBack(): void {
    this.partition.unsent--;
    if (this.taken !== undefined) this.partition.giveBack(this.taken);
  }

  onSend(): void {
    this.partition.unsent--;
  }

  /** Late requests go in a burst, which is slow to arrive. A quick response shows by when this one had arrived. */
  onEnd(): void {
    const time = now();
    if (this.taken !== undefined && time - this.lateAt < QUICK_RESPONSE) this.partition.recount(this.taken, time);
  }
}
