import type { ClientScope } from '../../call/client-scope.js';
import { annotationsOf } from '../../errors/annotations.js';
import { HttpClientConfigurationError } from '../../errors/configuration-error.js';
import { runDetached } from '../../support/async-context.js';
import { now, startTimer, type Timer } from '../../support/clock.js';
import { printable } from '../../support/redaction.js';
import { rank } from './balancer.js';
import type { Endpoint } from './endpoint.js';
import { type Answer, lookUp, LookupTimeout, type Source } from './lookup.js';
import { Outliers } from './outliers.js';
import { ServiceAbsent } from './service-absent.js';
import type { ServiceName } from './service-name.js';

/** How long calls wait for a fresh list in place of one that grew old while the client was idle. */
const STALE_WAIT = 1000;
/** The shortest interval between lookups that are triggered by failures. */
const MIN_BACKOFF = 1000;
const MAX_BACKOFF = 30_000;
/** How long an unknown name is cached. Short, since the service may be just starting. */
const NEGATIVE_TTL = 5000;

/** What all of a client's services share. */
export interface ServiceContext {
  readonly sources: readonly Source[];
  /** Milliseconds. */
  readonly refresh: number;
  readonly scope: ClientScope;
  /** The services with a lookup in flight. A service evicted from the cache may still have calls waiting for it. */
  readonly busy: Set<Service>;
}

interface Lookup {
  readonly controller: AbortController;
  /** Limits how long calls wait for the refresh of a stale list. */
  timer?: Timer | undefined;
  /** Resolves when calls need wait no longer; `undefined` if they need not wait at all. */
  wait: Promise<void> | undefined;
  release(): void;
}

/** The endpoints of one logical origin. Calls drive the refresh, so a service that nobody calls costs no timer. */
export class Service {
  /** The last good answer. */
  answer: Answer | undefined = undefined;
  tiers: Endpoint[][] = [];
  readonly outliers = new Outliers();
  /** Set while lookups fail. */
  failure: { readonly cause: unknown; readonly count: number } | undefined = undefined;
  usedAt = 0;
  private checkedAt = -Infinity;
  private dueAt = -Infinity;
  private lookup: Lookup | undefined = undefined;

  constructor(
    readonly origin: string,
    private readonly name: ServiceName,
    private readonly context: ServiceContext,
  ) {}

  /** Starts a lookup if one is due. Gives a promise, which never rejects, if the caller should wait for it. */
  use(): Promise<void> | undefined {
    this.usedAt = now();
    if (this.lookup === undefined && this.usedAt >= this.dueAt) this.start();
    return this.lookup?.wait;
  }

  /** Brings the next lookup forward, since an unreachable endpoint may have been replaced. */
  refreshSoon(): void {
    if (this.failure === undefined) this.dueAt = Math.min(this.dueAt, this.checkedAt + MIN_BACKOFF);
  }

  /** Ends the lookup under way, if there is one. */
  stop(): void {
    const { lookup } = this;
    if (lookup === undefined) return;
    this.finish(lookup);
    lookup.controller.abort();
  }

  private start(): void {
    const lookup: Lookup = { controller: new AbortController(), wait: undefined, release: () => undefined };
    this.lookup = lookup;
    this.context.busy.add(this);
    const outdated = this.failure === undefined && this.usedAt - this.checkedAt > 2 * this.context.refresh;
    if (this.answer === undefined || outdated) {
      lookup.wait = new Promise((resolve) => {
        lookup.release = (): void => {
          lookup.wait = undefined;
          resolve();
        };
      });
      if (this.answer !== undefined) lookup.timer = startTimer(() => lookup.release(), STALE_WAIT);
    }
    void runDetached(() => this.run(lookup));
  }

  private async run(lookup: Lookup): Promise<void> {
    try {
      const answer = await lookUp(this.name, this.context.sources, this.answer?.source, lookup.controller.signal);
      if (this.lookup === lookup) this.succeeded(answer);
    } catch (error) {
      if (this.lookup === lookup) this.failed(error);
    } finally {
      if (this.lookup === lookup) this.finish(lookup);
    }
  }

  private finish(lookup: Lookup): void {
    this.lookup = undefined;
    this.context.busy.delete(this);
    clearTimeout(lookup.timer);
    lookup.release();
  }

  private succeeded({ source, endpoints: found, absent }: Answer): void {
    const { refresh, scope } = this.context;
    const known = new Map(this.answer?.endpoints.map((endpoint) => [keyOf(endpoint), endpoint]));
    const current = new Map<string, Endpoint>();
    for (const endpoint of found) {
      const { priority, weight } = endpoint;
      const key = keyOf(endpoint);
      if (known.size > 0) endpoint.health.joinedAt = now();
      if (!current.has(key)) current.set(key, Object.assign(known.get(key) ?? endpoint, { priority, weight }));
    }
    const recovered = this.failure !== undefined && known.size > 0;
    this.answer = { source, endpoints: [...current.values()], absent };
    this.tiers = rank(this.answer.endpoints);
    this.failure = undefined;
    this.checkedAt = now();
    this.dueAt = this.checkedAt + (found.length === 0 ? Math.min(refresh, NEGATIVE_TTL) : refresh);
    if (recovered) scope.logger.log(`The endpoints of ${printable(this.origin)} are up to date again.`);
  }

  private failed(cause: unknown): void {
    const { refresh, scope } = this.context;
    const count = (this.failure?.count ?? 0) + 1;
    // With no list every call fails, so the backoff does not grow.
    const backoff = this.answer === undefined ? MIN_BACKOFF : MIN_BACKOFF * 2 ** (count - 1);
    this.failure = { cause, count };
    this.dueAt = now() + Math.min(backoff, MAX_BACKOFF, refresh);
    if (count > 1 || this.tiers.length === 0) return;
    scope.logger.warn(
      `The endpoints of ${printable(this.origin)} could not be refreshed (${describeFailure(cause)}). The last good list stays in use.`,
    );
  }
}

function keyOf({ origin, prefix, host = '' }: Endpoint): string {
  return `${origin}${prefix} ${host}`;
}

/** The message of a user's error is left out: it may quote a registry's URL, with its token. */
export function describeFailure(cause: unknown): string {
  if (cause instanceof LookupTimeout || cause instanceof ServiceAbsent) return cause.message;
  const { reason } = annotationsOf(cause);
  if (cause instanceof HttpClientConfigurationError && reason !== undefined) return reason.replace(/\.$/, '');
  const { code, name } = (cause ?? {}) as { code?: unknown; name?: unknown };
  const label = [code, name].find((item) => typeof item === 'string');
  return `a resolver failed${label === undefined ? '' : ` with ${printable(label, 64)}`}`;
}
