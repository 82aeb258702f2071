import type { Attributes } from '@opentelemetry/api';
import type { CacheStats, HttpClientStats, HttpObservedClient } from 'nestjs-http-client-factory';
import { addressOf, CLIENT_NAME } from './attributes.js';
import type { ClientSeries, ServerSeries } from './client-series.js';

const BREAKER_STATES = ['closed', 'open', 'half-open'] as const;

/** A value of an observed instrument. Readings with the same level and attributes add up. */
export interface Reading {
  readonly level:
    'active' | 'queued' | 'connections' | 'breakers' | 'cacheSize' | 'cacheEntries' | 'lookups' | 'shared';
  readonly attributes: Attributes;
  readonly value: number;
}

/** The queues, breakers, connections and cache size of one client. */
export function clientReadings(client: HttpObservedClient, stats: HttpClientStats, series: ClientSeries): Reading[] {
  const { queued, resilience, cache } = stats;
  const { concurrency, adaptiveConcurrency, rateLimit, pacing } = resilience ?? {};
  const attributes = { [CLIENT_NAME]: series.name };
  const waiting = [queued, concurrency?.queued, adaptiveConcurrency?.queued, rateLimit?.waiting, pacing?.waiting];
  const breakers = BREAKER_STATES.map((state): Reading => ({
    level: 'breakers',
    attributes: { ...attributes, 'http.client.circuit_breaker.state': state },
    value: resilience?.breakers.filter((breaker) => breaker.state === state).length ?? 0,
  }));
  return [
    { level: 'queued', attributes, value: waiting.reduce<number>((sum, count = 0) => sum + count, 0) },
    ...(resilience === undefined ? [] : breakers),
    ...(cache === undefined ? [] : cacheReadings(attributes, cache)),
    ...(client.connections?.() ?? []).flatMap(({ origin, open, idle }) =>
      connectionReadings(series.server(addressOf(origin)), open - idle, idle),
    ),
  ];
}

/** Each server's active requests, and a zero for its connections, so that a server that has none still says so. */
export function serverReadings({ servers }: ClientSeries): Reading[] {
  return servers.flatMap((server): Reading[] => [
    { level: 'active', attributes: server.attributes, value: server.active },
    ...connectionReadings(server, 0, 0),
  ]);
}

function cacheReadings(attributes: Attributes, { size, entries }: CacheStats): Reading[] {
  return [
    { level: 'cacheSize', attributes, value: size },
    { level: 'cacheEntries', attributes, value: entries },
  ];
}

function connectionReadings({ attributes }: ServerSeries, active: number, idle: number): Reading[] {
  return [
    { level: 'connections', attributes: { ...attributes, 'http.connection.state': 'active' }, value: active },
    { level: 'connections', attributes: { ...attributes, 'http.connection.state': 'idle' }, value: idle },
  ];
}
