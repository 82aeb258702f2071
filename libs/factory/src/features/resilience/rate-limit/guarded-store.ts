import type { ClientScope } from '../../../call/client-scope.js';
import { now, startTimer } from '../../../support/clock.js';
import { formatDuration } from '../../../support/duration.js';
import type { PermitGrant, PermitRequest, StoreSettings } from './rate-limit-options.js';

/** How long the store is not called after a failure. */
export const STORE_BACKOFF = 1000;

/** Wraps a client's `RateLimitStore` with a timeout and a backoff after failures, and logs each outage once. */
export class GuardedStore {
  private down = false;
  private nextTry = 0;
  private readonly pending = new Set<() => void>();

  constructor(
    readonly settings: StoreSettings,
    private readonly scope: ClientScope,
  ) {}

  /** Never rejects. Resolves to `undefined` if the store has failed or is in backoff. */
  take(request: PermitRequest): Promise<PermitGrant | undefined> {
    if (this.down) {
      if (now() < this.nextTry) return Promise.resolve(undefined);
      this.nextTry = now() + STORE_BACKOFF;
    }
    return new Promise((resolve) => {
      const { source, timeout } = this.settings;
      const finish = (grant: PermitGrant | undefined, report?: () => void): void => {
        if (!this.pending.delete(abandon)) return;
        clearTimeout(timer);
        report?.();
        resolve(grant);
      };
      const abandon = (): void => finish({ granted: 0, retryAfter: 0 });
      const fail = (why: string): void => finish(undefined, () => this.noteDown(why));
      // After an event loop stall, timers run before pending I/O. `setImmediate` lets a waiting answer be read first.
      const timer = startTimer(() => setImmediate(fail, `no answer within ${formatDuration(timeout)}`), timeout);
      this.pending.add(abandon);
      new Promise((answer) => answer(source.take(request))).then(
        (grant) => {
          if (isGrant(grant, request.count)) finish(grant, () => this.noteUp());
          else fail('its answer is not { granted, retryAfter }');
        },
        (error: unknown) => fail(nameOf(error)),
      );
    });
  }

  /** Stops waiting for answers that no call needs any more. */
  releaseIdle(): void {
    for (const abandon of this.pending) abandon();
  }

  private noteDown(why: string): void {
    this.nextTry = now() + STORE_BACKOFF;
    if (this.down) return;
    this.down = true;
    const effect = this.settings.onError === 'reject' ? 'are refused' : "go on under this process's own limit";
    this.scope.logger.warn(`The rate limit's store failed (${why}). Calls ${effect} until it is back.`);
  }

  private noteUp(): void {
    if (this.down) this.scope.logger.log("The rate limit's store is back.");
    this.down = false;
  }
}

function isGrant(answer: unknown, count: number): answer is PermitGrant {
  const { granted = NaN, retryAfter } = (answer ?? {}) as Partial<PermitGrant>;
  if (!Number.isInteger(granted) || granted < 0 || granted > count) return false;
  return granted === count || Number.isFinite(retryAfter);
}

// A driver's message may quote its connection string. Redis's own errors start with a word such as NOAUTH.
function nameOf(error: unknown): string {
  const { code, message, name } = (error ?? {}) as Record<string, unknown>;
  const word = typeof message === 'string' ? /^[A-Z]{3,20}(?= )/.exec(message)?.[0] : undefined;
  const isName = (text: unknown): text is string => typeof text === 'string' && /^\w{1,40}$/.test(text);
  return [code, word, name].find(isName) ?? 'an error';
}
