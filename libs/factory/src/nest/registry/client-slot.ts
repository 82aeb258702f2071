import type { ClientRuntime, RuntimeSource } from '../../client/client-runtime.js';
import { HttpClient } from '../../client/http-client.js';
import type { Entry } from './layering.js';

/** A client's runtime, or the entries that it still waits for. */
export type BuildResult = { readonly runtime: ClientRuntime } | { readonly missing: readonly Entry[] };

/**
 * Holds a client from the moment that it is injected, which may be before its options are in. Waiting for them at
 * injection would deadlock as soon as a default handler injected a client.
 */
export class ClientSlot implements RuntimeSource {
  readonly client: HttpClient = new HttpClient(this);
  runtime: ClientRuntime | undefined = undefined;
  failure: Error | undefined = undefined;
  missing: readonly Entry[] = [];
  private waiters: { resolve(runtime: ClientRuntime): void; reject(error: Error): void }[] = [];

  constructor(
    readonly name: string,
    private readonly build: () => BuildResult,
    private readonly onWait: (slot: ClientSlot) => void,
  ) {}

  get pending(): boolean {
    return this.runtime === undefined && this.failure === undefined;
  }

  get hasWaiters(): boolean {
    return this.waiters.length > 0;
  }

  whenReady(): Promise<ClientRuntime> {
    if (this.failure !== undefined) return Promise.reject(this.failure);
    return new Promise((resolve, reject) => {
      this.waiters.push({ resolve, reject });
      this.onWait(this);
    });
  }

  /** Builds the runtime if everything is in. A mistake fails this client for good, and is thrown. */
  tryBuild(): void {
    if (!this.pending) return;
    try {
      const result = this.build();
      this.missing = 'missing' in result ? result.missing : [];
      if ('missing' in result) return;
      this.runtime = result.runtime;
      for (const waiter of this.waiters.splice(0)) waiter.resolve(result.runtime);
    } catch (error) {
      this.fail(error as Error);
      throw error;
    }
  }

  fail(error: Error): void {
    this.failure = error;
    this.rejectWaiters(error);
  }

  rejectWaiters(error: Error): void {
    for (const waiter of this.waiters.splice(0)) waiter.reject(error);
  }
}
