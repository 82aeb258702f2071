import type { HttpRequest } from '../../../message/http-request.js';
import { now } from '../../../support/clock.js';
import { type Permit, PERMIT_LAPSED } from '../admission/gate.js';
import type { Partition, Taken } from './partition.js';

/** A permit of the rate limit. It counts from when its request is sent, which is later if that waits for a connection. */
export class RatePermit implements Permit {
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
}
