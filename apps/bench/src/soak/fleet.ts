import { type INestApplicationContext, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  type HttpClient,
  HttpClientFactory,
  HttpClientFactoryModule,
  type HttpClientOptions,
  type HttpClientStats,
} from 'nestjs-http-client-factory';
import type { Origin, Transport } from './protocol.js';
import type { Random } from '../harness/random.js';

/** The call timeout in milliseconds. It is long so that a slow machine does not fail a healthy call. */
export const CALL_TIMEOUT = 20_000;

/** How many run-time clients the factory keeps. */
const KEPT = 1000;
/** How many run-time clients the test keeps a reference to. Some are still called after their eviction. */
const HELD = 16;
/** How many clients get most calls at a time. With an even spread, few calls would share a 200 ms connection. */
const BUSY = 3;
const CALLS_BETWEEN_SHIFTS = 500;
const HTTP2: Record<Transport, boolean | 'prior-knowledge'> = {
  http1: false,
  http2: 'prior-knowledge',
  'tls-http1': false,
  'tls-http2': true,
};
const POLICIES: Record<string, HttpClientOptions['resilience']> = {
  plain: false,
  standard: true,
  // The limits are low enough that calls queue, and the waits are short enough to elapse often.
  tight: {
    retry: { delay: 2 },
    circuitBreaker: { minimumCalls: 10, failureRatio: 0.3, breakDuration: 50 },
    concurrency: { max: 6, maxQueued: 1000 },
    rateLimit: { limit: 20, per: 10, maxWait: CALL_TIMEOUT },
  },
  hedged: { retry: { delay: 2 }, hedging: { delay: 15 } },
};

export interface Size {
  readonly calls: number;
  readonly runtimeClients: number;
}

export interface Caller {
  readonly name: string;
  readonly client: HttpClient;
  readonly calm: boolean;
}

interface Registration {
  readonly calm: boolean;
  /** This client's share of the calls, relative to the other clients' weights. */
  readonly weight: number;
  readonly options: HttpClientOptions & { readonly name: string };
}

function registrationsFor(origins: readonly Origin[], ca: string): Registration[] {
  const direct = origins.flatMap(({ url, transport, calm }) =>
    Object.entries(POLICIES).map(([policy, resilience]) => ({
      calm,
      // Handshakes would take most of the run's time if TLS had an equal share.
      weight: (transport.startsWith('tls') ? 1 : 10) * (resilience === false ? 2 : 1),
      options: {
        name: `${transport}-${calm ? 'calm' : 'restless'}-${policy}`,
        baseUrl: url,
        connections: { http2: HTTP2[transport], max: policy === 'tight' ? 4 : undefined },
        resilience,
        ...(transport.startsWith('tls') && { tls: { ca } }),
      },
    })),
  );
  const services = { catalog: origins.filter(({ transport }) => transport === 'http1').map(({ url }) => url) };
  const options = { name: 'discovered', baseUrl: 'http://catalog', discovery: { services }, resilience: true };
  return [...direct, { calm: false, weight: 10, options }];
}

/** How many run-time clients are due by call `id`. The factory fills in the first tenth, before the heap baseline. */
function clientsDue(id: number, { calls, runtimeClients }: Size): number {
  const tenths = (10 * (id + 1)) / calls;
  return Math.min(tenths, 1) * KEPT + (Math.max(tenths - 1, 0) / 9) * (runtimeClients - KEPT);
}

/** A Nest app with a client for each origin and set of policies, and run-time clients that extend those. */
export class Fleet {
  runtimeClients = 0;
  private readonly factory: HttpClientFactory;
  private readonly registered: Caller[];
  private readonly held: Caller[] = [];
  private readonly busy: Caller[] = [];

  private constructor(
    private readonly app: INestApplicationContext,
    registrations: readonly Registration[],
  ) {
    this.factory = app.get(HttpClientFactory);
    this.registered = registrations.flatMap(({ calm, weight, options: { name } }) =>
      Array<Caller>(weight).fill({ name, calm, client: this.factory.createClient(name) }),
    );
  }

  static async start(origins: readonly Origin[], ca: string, shared: HttpClientOptions): Promise<Fleet> {
    const registrations = registrationsFor(origins, ca);
    const defaults = {
      handlerLifetime: 200,
      timeout: CALL_TIMEOUT,
      readTimeout: '1s',
      proxy: false as const,
      ...shared,
    };

    @Module({
      imports: [
        HttpClientFactoryModule.forRoot({ defaults }),
        HttpClientFactoryModule.register(registrations.map(({ options }) => options)),
      ],
    })
    class SoakModule {}

    // The clients still log failures, as they do by default, but Nest discards the output.
    const app = await NestFactory.createApplicationContext(SoakModule, { logger: false, abortOnError: false });
    return new Fleet(app, registrations);
  }

  /** Picks the client for a call. Also creates run-time clients on schedule, and changes which clients are busy. */
  callerFor(id: number, size: Size, random: Random): Caller {
    if (id % CALLS_BETWEEN_SHIFTS === 0) this.busy[(id / CALLS_BETWEEN_SHIFTS) % BUSY] = random.pick(this.registered);
    if (this.runtimeClients < clientsDue(id, size)) return this.addRuntimeClient(random);
    const percentile = random.below(100);
    return random.pick(percentile < 2 ? this.held : percentile < 3 ? this.registered : this.busy);
  }

  stats(): HttpClientStats[] {
    return Object.values(this.factory.stats());
  }

  close(): Promise<void> {
    return this.app.close();
  }

  private addRuntimeClient(random: Random): Caller {
    const number = this.runtimeClients++;
    const { name, calm } = random.pick(this.registered);
    const key = `tenant-${number}`;
    const caller = { name: `${key} (${name})`, calm, client: this.factory.getOrCreate(key, { extends: name }) };
    if (number % 50 === 0) this.factory.evict(key);
    this.held[number % HELD] = caller;
    return caller;
  }
}
