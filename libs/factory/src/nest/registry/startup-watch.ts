import type { HttpClientConfigurationError } from '../../errors/configuration-error.js';
import { now, startTimer, type Timer } from '../../support/clock.js';
import { formatDuration } from '../../support/duration.js';
import { isRunningFactory, nameOf, type ProviderNode, valueOf, withDependencies } from '../nest-internals.js';
import type { ClientHolder } from './client-holder.js';
import { clientError } from './client-name.js';
import { describeEntry, providersOf } from './entry.js';

const INTERVAL = 25;
/** How long a call may wait while it looks like a deadlock. The factory may have started it without awaiting it. */
const DEADLOCK_AFTER = 2000;
const LONGEST_WAIT = 30_000;

const FIX = 'Make such a call with a client that does not need those options, such as one from createHttpClient().';

/**
 * Watches the calls that wait for their client's options. If the options in turn wait for such a call, nothing would
 * be left to run, and the process would exit silently in the middle of starting.
 */
export class StartupWatch {
  private readonly waiting = new Map<ClientHolder, { readonly since: number; deadlockedSince: number | undefined }>();
  private timer: Timer | undefined = undefined;

  /** `isFactory` recognises the app's `HttpClientFactory`, through which a provider can call any client. */
  constructor(private readonly isFactory: (instance: unknown) => boolean) {}

  add(holder: ClientHolder): void {
    if (!this.waiting.has(holder)) this.waiting.set(holder, { since: now(), deadlockedSince: undefined });
    this.timer ??= startTimer(() => this.check(), INTERVAL);
  }

  /** Forgets the clients that no call waits for, and stops the timer when none is left. */
  prune(): void {
    for (const holder of this.waiting.keys()) if (!holder.hasWaiters) this.waiting.delete(holder);
    if (this.waiting.size > 0) return;
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private check(): void {
    this.timer = startTimer(() => this.check(), INTERVAL);
    for (const [holder, wait] of this.waiting) {
      try {
        // A runtime client may wait for one of the app's providers, and nothing tells the registry when that is made.
        holder.tryBuild();
      } catch {
        // Its calls have been rejected with the error.
        continue;
      }
      const deadlock = this.deadlockOf(holder);
      wait.deadlockedSince = deadlock && (wait.deadlockedSince ?? now());
      if (deadlock && now() - (wait.deadlockedSince ?? 0) >= DEADLOCK_AFTER) holder.rejectWaiters(deadlock());
      else if (now() - wait.since >= LONGEST_WAIT) holder.rejectWaiters(tooSlow(holder));
    }
    this.prune();
  }

  /** Looks for a running factory that the client's options depend on, and that injects a client with a waiting call. */
  private deadlockOf(holder: ClientHolder): (() => HttpClientConfigurationError) | undefined {
    const stuck = new Set<unknown>([...this.waiting.keys()].map(({ client }) => client));
    const holdsStuckClient = (provider: ProviderNode): boolean =>
      withDependencies([provider])
        .map(valueOf)
        .some((instance) => stuck.has(instance) || this.isFactory(instance));
    for (const entry of holder.missing) {
      const own = providersOf(entry);
      const culprit = withDependencies(own).find(
        (provider) => isRunningFactory(provider) && holdsStuckClient(provider),
      );
      if (culprit === undefined) continue;
      const who = own.includes(culprit) ? 'its factory' : `the provider ${nameOf(culprit)}, which it needs,`;
      return () =>
        clientError(
          holder.name,
          `cannot start: its options wait on a call through the client itself. The call waits for ` +
            `${describeEntry(entry)}, and ${who} waits for a call. ${FIX}`,
        );
    }
    return undefined;
  }
}

function tooSlow({ name, missing }: ClientHolder): HttpClientConfigurationError {
  const what = missing.length === 0 ? 'its handler classes' : missing.map(describeEntry).join(' and ');
  return clientError(
    name,
    `cannot start: a call has waited ${formatDuration(LONGEST_WAIT)} for ${what}. They may be request-scoped, ` +
      `or wait on a call through this client. ${FIX}`,
  );
}
