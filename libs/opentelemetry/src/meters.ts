import {
  type Attributes,
  type BatchObservableResult,
  type Counter,
  type Histogram,
  type Meter,
  type MeterProvider,
  type Observable,
  ValueType,
} from '@opentelemetry/api';
import type { HttpClientEvent, HttpClientStats, HttpTelemetry } from 'nestjs-http-client-factory';
import { CLIENT_NAME, SCOPE } from './attributes.js';

const DURATION_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];
const BREAKER_STATES = ['closed', 'open', 'half-open'] as const;

export type WatchedClient = Parameters<HttpTelemetry['instrument']>[0];

interface Reading {
  readonly level: 'active' | 'queued' | 'connections' | 'breakers';
  readonly attributes?: Attributes;
  readonly value: number;
}

const byProvider = new WeakMap<MeterProvider, Meters>();

/** The instruments of one provider. All clients share them, so that two clients of one name add up. */
export class Meters {
  readonly duration: Histogram;
  readonly clients = new Set<WatchedClient>();
  private readonly counters: Partial<Record<HttpClientEvent['type'], Counter>>;
  private readonly levels: Record<Reading['level'], Observable>;
  private last = new Map<string, Reading>();

  private constructor(meter: Meter) {
    const counter = (name: string, unit: string, description: string): Counter =>
      meter.createCounter(`http.client.${name}`, { unit, description, valueType: ValueType.INT });
    const level = (name: string, unit: string, description: string): Observable =>
      meter.createObservableUpDownCounter(`http.client.${name}`, { unit, description, valueType: ValueType.INT });

    this.duration = meter.createHistogram('http.client.request.duration', {
      unit: 's',
      description: 'Duration of HTTP client requests.',
      advice: { explicitBucketBoundaries: DURATION_BUCKETS },
    });
    this.counters = {
      retry: counter('retries', '{request}', 'Requests that were sent again after a failure.'),
      hedge: counter('hedges', '{request}', 'Further copies of a request that hedging sent.'),
      rejection: counter('rejections', '{request}', 'Requests that a breaker, a limit or a queue refused.'),
      rotation: counter('rotations', '{rotation}', 'Replacements of the primary handler and its connections.'),
    };
    this.levels = {
      active: level('active_requests', '{request}', 'Requests that hold a connection slot.'),
      queued: level('queued_requests', '{request}', 'Requests that wait for a connection slot or a limit.'),
      connections: level('open_connections', '{connection}', 'Open connections, active and idle.'),
      breakers: level('circuit_breakers', '{breaker}', 'Circuit breakers in each state.'),
    };
    meter.addBatchObservableCallback((result) => this.observe(result), Object.values(this.levels));
  }

  static of(provider: MeterProvider): Meters {
    const meters = byProvider.get(provider) ?? new Meters(provider.getMeter(SCOPE));
    byProvider.set(provider, meters);
    return meters;
  }

  count(event: HttpClientEvent): void {
    this.counters[event.type]?.add(1, {
      [CLIENT_NAME]: event.client,
      ...(event.type === 'rejection' && { 'error.type': event.code }),
      ...(event.type === 'rejection' && event.reason && { 'http.client.rejection.reason': event.reason }),
    });
  }

  private observe(result: BatchObservableResult): void {
    const readings = new Map<string, Reading>();
    for (const client of this.clients) {
      for (const { level, attributes: own, value } of readingsOf(client.stats())) {
        const attributes = { [CLIENT_NAME]: client.name, ...own };
        const key = JSON.stringify([level, attributes]);
        readings.set(key, { level, attributes, value: value + (readings.get(key)?.value ?? 0) });
      }
    }
    for (const { level, attributes, value } of readings.values()) result.observe(this.levels[level], value, attributes);
    // Report zero for series that have ended, or the SDK would repeat a closed client's last reading for ever.
    for (const [key, { level, attributes }] of this.last)
      if (!readings.has(key)) result.observe(this.levels[level], 0, attributes);
    this.last = readings;
  }
}

function readingsOf({ active, queued, connections, resilience }: HttpClientStats): Reading[] {
  const { concurrency, adaptiveConcurrency, rateLimit, pacing } = resilience ?? {};
  const waiting = [queued, concurrency?.queued, adaptiveConcurrency?.queued, rateLimit?.waiting, pacing?.waiting];
  const breakers = BREAKER_STATES.map((state): Reading => ({
    level: 'breakers',
    attributes: { 'http.client.circuit_breaker.state': state },
    value: resilience?.breakers.filter((breaker) => breaker.state === state).length ?? 0,
  }));
  return [
    { level: 'active', value: active },
    { level: 'queued', value: waiting.reduce<number>((sum, count = 0) => sum + count, 0) },
    {
      level: 'connections',
      attributes: { 'http.connection.state': 'active' },
      value: connections.open - connections.idle,
    },
    { level: 'connections', attributes: { 'http.connection.state': 'idle' }, value: connections.idle },
    ...(resilience === undefined ? [] : breakers),
  ];
}
