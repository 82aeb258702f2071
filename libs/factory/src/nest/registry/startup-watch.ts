import type { HttpClientConfigurationError } from '../../errors/configuration-error.js';
import { now, startTimer, type Timer } from '../../support/clock.js';
import { formatDuration } from '../../support/duration.js';
import { isRunningFactory, nameOf, type ProviderNode, valueOf, withDependencies } from '../nest-internals.js';
import { clientError } from './client-name.js';
import type { ClientSlot } from './client-slot.js';
import { describeEntry, type Entry } from './layering.js';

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
  private readonly waiting = new Map<ClientSlot, { readonly since: number; deadlockedSince: number | undefined }>();
  private timer: Timer | undefined = undefined;

  constructor(
    /** The providers through which an entry's options and handlers come in. */
    private readonly providersOf: (entry: Entry) => ProviderNode[],
    /** Whether an instance gives its holder a way to call any client. */
    private readonly isFactory: (instance: unknown) => boolean,
  ) {}

  add(slot: ClientSlot): void {
    if (!this.waiting.has(slot)) this.waiting.set(slot, { since: now(), deadlockedSince: undefined });
    this.timer ??= startTimer(() => this.check(), INTERVAL);
  }

  /** Forgets the clients that no call waits for, and with the last of them the timer. */
  prune(): void {
    for (const slot of this.waiting.keys()) if (!slot.hasWaiters) this.waiting.delete(slot);
    if (this.waiting.size > 0) return;
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private check(): void {
    this.timer = startTimer(() => this.check(), INTERVAL);
    for (const [slot, wait] of this.waiting) {
      try {
        // A run-time client may wait for a provider of the app's, which reports to nobody.
        slot.tryBuild();
      } catch {
        // Its calls have been rejected with the error.
        continue;
      }
      const deadlock = this.deadlockOf(slot);
      wait.deadlockedSince = deadlock && (wait.deadlockedSince ?? now());
      if (deadlock && now() - (wait.deadlockedSince ?? 0) >= DEADLOCK_AFTER) slot.rejectWaiters(deadlock());
      else if (now() - wait.since >= LONGEST_WAIT) slot.rejectWaiters(tooSlow(slot));
    }
    this.prune();
  }

  /** Looks for a factory that the options wait for, that is running, and that holds a client on which a call waits. */
  private deadlockOf(slot: ClientSlot): (() => HttpClientConfigurationError) | undefined {
    const stuck = new Set<unknown>([...this.waiting.keys()].map(({ client }) => client));
    const holdsStuckClient = (provider: ProviderNode): boolean =>
      withDependencies([provider])
        .map(valueOf)
        .some((instance) => stuck.has(instance) || this.isFactory(instance));
    for (const entry of slot.missing) {
      const own = this.providersOf(entry);
      const culprit = withDependencies(own).find(
        (provider) => isRunningFactory(provider) && holdsStuckClient(provider),
      );
      if (culprit === undefined) continue;
      const who = own.includes(culprit) ? 'its factory' : `the provider ${nameOf(culprit)}, which it needs,`;
      return () =>
        clientError(
          slot.name,
          `cannot start: its options wait on a call through the client itself. The call waits for ` +
            `${describeEntry(entry)}, and ${who} waits for a call. ${FIX}`,
        );
    }
    return undefined;
  }
}

function tooSlow({ name, missing }: ClientSlot): HttpClientConfigurationError {
  const what = missing.length === 0 ? 'its handler classes' : missing.map(describeEntry).join(' and ');
  return clientError(
    name,
    `cannot start: a call has waited ${formatDuration(LONGEST_WAIT)} for ${what}. They may be request-scoped, ` +
      `or wait on a call through this client. ${FIX}`,
  );
}
