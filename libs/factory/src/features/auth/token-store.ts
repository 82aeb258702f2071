import { callOf } from '../../call/call.js';
import type { Logger } from '../../call/client-scope.js';
import { withoutInboundSignal } from '../../call/inbound-context.js';
import { messageOf } from '../../errors/error-code.js';
import type { HttpRequest } from '../../message/http-request.js';
import { now } from '../../support/clock.js';
import type { Grant, TokenSource } from './token.js';
import { TokenRequest } from './token-request.js';

const SHORTEST_LIFETIME = 1000;
const RENEWAL_LEAD = 60_000;
/** A token is not sent this close to its end, since the request still has to get there. */
const EXPIRY_MARGIN = 10_000;
/** How long the store asks for nothing after a renewal has failed, or a new token has not helped. */
const BACKOFF = 5000;
const MAX_REFUSALS = 1000;

interface CachedToken {
  readonly authorization: string;
  renewAt: number;
  readonly expiresAt: number;
}

/** What is known of a token that got a 401. */
interface Refusal {
  replacement?: TokenRequest;
  /** Until then, a new token is not expected to help. */
  backoffUntil?: number;
}

/** A client's tokens, as `Authorization` values. It has no timer: a call that finds the token old starts the renewal. */
export class TokenStore {
  private cached: CachedToken | undefined = undefined;
  private pending: TokenRequest | undefined = undefined;
  /** Whether the source's tokens are for every caller; `undefined` until it has given one. */
  private shared: boolean | undefined;
  /** Whether any token has been for every caller. From then on, two who held the same one may be different users. */
  private hasShared = false;
  /** Whether the kept token was refused, which a source with a cache of its own has to be told. */
  private refused = false;
  private hasWarned = false;
  private invalidateAfter = -Infinity;
  private readonly refusals = new Map<string, Refusal>();

  constructor(
    private readonly source: TokenSource,
    private readonly logger: Logger,
  ) {
    this.shared = source.managed ? true : undefined;
  }

  /** The kept token, if it is still good. */
  current(): string | undefined {
    const { cached } = this;
    if (cached === undefined) return undefined;
    const time = now();
    if (time >= cached.expiresAt) return undefined;
    if (time >= cached.renewAt) this.renew(cached, time);
    return cached.authorization;
  }

  /** A token for a request that found none kept. */
  async obtain({ cancellation }: HttpRequest): Promise<string> {
    const running = this.pending?.inFlight === true ? this.pending : undefined;
    if (this.shared !== false) {
      if (running === undefined) return (await this.joinOrRequest(this.refused).wait(cancellation)).authorization;
      try {
        const { authorization, lifetime } = await running.wait(cancellation);
        if (lifetime !== undefined) return authorization;
      } catch (error) {
        if (!running.failed || this.shared === true || cancellation.reason !== undefined) throw error;
      }
    }
    // A plain string may be one user's token, and a failure that user's alone, so neither is passed to another caller.
    return (await this.requestToken(false).wait(cancellation)).authorization;
  }

  /** Another token in place of one that got a 401, or `undefined` if there is none worth sending. */
  async replace(token: string, request: HttpRequest): Promise<string | undefined> {
    const { cancellation } = request;
    const current = this.current();
    if (current !== undefined && current !== token) return current;
    if (this.isBackingOff(token)) return undefined;
    const others = [this.pending, this.refusals.get(token)?.replacement];
    const replacement = this.replacementOf(token, callOf(request).lifetime.startedAt);
    let grant = await replacement.wait(cancellation);
    if (grant.lifetime === undefined && this.hasShared && others.includes(replacement))
      grant = await this.requestToken(true).wait(cancellation);
    const { authorization } = grant;
    if (authorization !== token) return authorization;
    this.backOff(token);
    return undefined;
  }

  /** Notes a 401 for a token that was new. A server that refuses every token must not cost a token request a call. */
  backOff(token: string): void {
    if (!this.isBackingOff(token)) this.refusalOf(token).backoffUntil = now() + BACKOFF;
  }

  /** Notes a 401 for a request that cannot be sent again, so that the next one has a new token. */
  invalidate(token: string, request: HttpRequest): void {
    if (now() < this.invalidateAfter || this.isBackingOff(token) || (this.cached?.authorization ?? token) !== token)
      return;
    // With no replay, nothing tells whether the new token helped.
    this.invalidateAfter = now() + BACKOFF;
    this.replacementOf(token, callOf(request).lifetime.startedAt);
  }

  /** Callers who held the same token are the same user. One whose 401 comes late takes what the first one got. */
  private replacementOf(token: string, callStartedAt: number): TokenRequest {
    const refusal = this.refusalOf(token);
    const earlier = refusal.replacement;
    if (earlier !== undefined && (earlier.inFlight || (earlier.endedAt ?? -Infinity) > callStartedAt)) return earlier;
    if (this.shared !== true) return (refusal.replacement = this.requestForAll(true));
    this.cached = undefined;
    this.refused = true;
    return (refusal.replacement = this.joinOrRequest(true));
  }

  private isBackingOff(token: string): boolean {
    return now() < (this.refusals.get(token)?.backoffUntil ?? -Infinity);
  }

  private refusalOf(token: string): Refusal {
    const refusal = this.refusals.get(token) ?? {};
    this.refusals.set(token, refusal);
    for (const oldest of this.refusals.keys()) {
      if (this.refusals.size <= MAX_REFUSALS) break;
      this.refusals.delete(oldest);
    }
    return refusal;
  }

  private renew(cached: CachedToken, time: number): void {
    cached.renewAt = time + BACKOFF;
    if (this.pending?.inFlight === true) return;
    this.pending = this.requestForAll(false, (error) => {
      if (this.hasWarned) return;
      this.hasWarned = true;
      this.logger.warn(`The token could not be renewed, and is used until it expires: ${messageOf(error)}`);
    });
  }

  private joinOrRequest(forceRefresh: boolean): TokenRequest {
    if (this.pending?.inFlight !== true) this.pending = this.requestForAll(forceRefresh);
    return this.pending;
  }

  private requestForAll(forceRefresh: boolean, onFailure?: (error: unknown) => void): TokenRequest {
    return withoutInboundSignal(() => this.requestToken(forceRefresh, onFailure));
  }

  private requestToken(forceRefresh: boolean, onFailure?: (error: unknown) => void): TokenRequest {
    const requestedAt = now();
    // Not at once: a function that calls through this same client must find its own ask under way, or it would recurse.
    const grant = Promise.resolve()
      .then(() => this.source.fetch(forceRefresh))
      .then((given) => this.store(given, requestedAt));
    if (onFailure !== undefined) grant.catch(onFailure).catch(() => undefined);
    return new TokenRequest(grant, this.source.managed);
  }

  private store(grant: Grant, requestedAt: number): Grant {
    const { authorization } = grant;
    this.shared = grant.lifetime !== undefined;
    this.hasShared ||= this.shared;
    this.refused = this.hasWarned = false;
    if (grant.lifetime === undefined) this.cached = undefined;
    else {
      const lifetime = Math.max(grant.lifetime, SHORTEST_LIFETIME);
      this.cached = {
        authorization,
        renewAt: requestedAt + lifetime - Math.min(RENEWAL_LEAD, lifetime / 2),
        expiresAt: requestedAt + lifetime - Math.min(EXPIRY_MARGIN, lifetime / 10),
      };
    }
    return grant;
  }
}
