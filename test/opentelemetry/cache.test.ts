import { describe, expect, it } from '@jest/globals';
import { Test } from '@nestjs/testing';
import { DataPointType } from '@opentelemetry/sdk-metrics';
import { HttpClientFactory, HttpClientFactoryModule, type HttpClientOptions } from 'nestjs-http-client-factory';
import { openTelemetry } from 'nestjs-http-client-factory/opentelemetry';
import { gate, times } from '../auth/support.js';
import { onCleanup, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { startMetrics, startTracing, traceparentOf } from './support.js';

const LOOKUPS = 'http.client.cache.lookups';
const SHARED = 'http.client.shared_requests';
const FRESH = { headers: { 'cache-control': 'max-age=3600' }, body: 'rates' };
const EXPIRED = { headers: { 'cache-control': 'max-age=0, stale-while-revalidate=3600', etag: '"1"' }, body: 'rates' };

async function setUp(options: HttpClientOptions = { cache: true }) {
  const [sdk, server] = [startMetrics(), await serve(FRESH)];
  const telemetry = openTelemetry({ meterProvider: sdk.meterProvider });
  const create = (more = options) => makeClient({ name: 'shop', baseUrl: server.url, telemetry, ...more });
  const durations = async () =>
    Object.values(await sdk.values('http.client.request.duration')).map((value) => (value as { count: number }).count);
  return { ...sdk, server, telemetry, create, durations, client: create() };
}

const lookups = (hit: number, miss: number, stale = 0, revalidated = 0) => ({
  'shop hit': hit,
  'shop miss': miss,
  'shop stale': stale,
  'shop revalidated': revalidated,
});

describe('the metrics of the cache and coalescing', () => {
  it('count lookups by their result', async () => {
    const { server, client, values } = await setUp();
    await client.get('fresh');
    await times(3, () => client.get('fresh'));
    server.enqueue(EXPIRED, { status: 304 });
    await client.get('old');
    await client.get('old', { cache: 'no-cache' });
    await times(4, () => client.get('old', { cache: 'force-cache' }));
    expect(await values(LOOKUPS)).toEqual(lookups(3, 2, 4, 1));
    expect(await values(LOOKUPS)).toEqual(lookups(3, 2, 4, 1));
  });

  it.each([
    [LOOKUPS, '{lookup}', true, { 'http.client.cache.result': 'hit' }],
    [SHARED, '{request}', true, {}],
    ['http.client.cache.size', 'By', false, {}],
    ['http.client.cache.entries', '{entry}', false, {}],
  ])('give %s its unit, kind and attributes', async (name, unit, isMonotonic, attributes) => {
    const { metric } = await setUp({ cache: true, coalesce: true });
    const found = await metric(name);
    expect(found).toMatchObject({ descriptor: { unit }, dataPointType: DataPointType.SUM, isMonotonic });
    expect(found?.dataPoints[0]?.attributes).toEqual({ 'http.client.name': 'shop', ...attributes });
  });

  it.each([
    [{}, []],
    [{ coalesce: true }, [SHARED]],
    [{ cache: true }, ['http.client.cache.entries', LOOKUPS, 'http.client.cache.size']],
  ])('have no series for a feature that is off, under %j', async (options, expected) => {
    const { collect } = await setUp(options);
    const names = (await collect()).map(({ descriptor }) => descriptor.name);
    expect(names.filter((name) => /cache|shared/.test(name)).sort()).toEqual(expected);
  });

  it('show the size that the clients of one name hold, until a write or until they close', async () => {
    const { client, create, values } = await setUp();
    const twin = create();
    const held = async () => [await values('http.client.cache.entries'), await values('http.client.cache.size')];
    await Promise.all([client.get('a'), client.get('b'), twin.get('a')]);
    const [own, twins] = [client.stats().cache!.size, twin.stats().cache!.size];
    expect(twins).toBeGreaterThan(0);
    expect(await held()).toEqual([{ shop: 3 }, { shop: own + twins }]);
    await client.close();
    expect(await held()).toEqual([{ shop: 1 }, { shop: twins }]);
    await twin.delete('a');
    expect(await held()).toEqual([{ shop: 0 }, { shop: 0 }]);
  });

  it.each([true, false])(
    'count each lookup once as clients close and are used again (read between: %s)',
    async (read) => {
      const { client, create, values } = await setUp();
      const twin = create();
      const steps: [() => Promise<unknown>, hits: number, misses: number][] = [
        [() => client.get('a'), 0, 1],
        [() => client.get('a'), 1, 1],
        [() => twin.get('a'), 1, 2],
        [() => client.close(), 1, 2],
        [() => client.get('b'), 1, 3],
        [() => twin.close(), 1, 3],
        [() => create().get('a'), 1, 4],
        [() => times(2, () => client.get('a')), 3, 4],
      ];
      for (const [step, hits, misses] of steps) {
        await step();
        if (read) expect(await values(LOOKUPS)).toEqual(lookups(hits, misses));
      }
      expect(await values(LOOKUPS)).toEqual(lookups(3, 4));
    },
  );

  it('keep the lookups of an evicted client, and limit the names', async () => {
    const { server, telemetry, values } = await setUp({});
    const app = await Test.createTestingModule({ imports: [HttpClientFactoryModule.forRoot()] }).compile();
    onCleanup(() => app.close());
    const tenant = (name: string) =>
      app
        .get(HttpClientFactory)
        .getOrCreate(name, () => ({ name, baseUrl: server.url, telemetry, cache: true, coalesce: true }));
    const first = tenant('first');
    await first.get('a');
    await first.get('a');
    for (let index = 0; index < 1010; index++) tenant(`tenant-${index}`);
    await first.get('a');
    expect(tenant('first')).not.toBe(first);
    await tenant('first').get('a');
    expect(await values(LOOKUPS)).toMatchObject({ 'first hit': 2, 'first miss': 2 });
    const names = Object.keys(await values(SHARED));
    expect(names).toContain('_OTHER');
    expect(names.length).toBeLessThanOrEqual(1001);
    for (const name of ['http.client.cache.size', 'http.client.cache.entries']) {
      const clients = new Set(Object.keys(await values(name)).map((key) => key.split(' ')[0]));
      expect(clients).toContain('_OTHER');
      expect(clients.size).toBeLessThanOrEqual(1001);
    }
  }, 60_000);

  it('count the requests that were shared', async () => {
    const { client, values } = await setUp({ coalesce: true });
    await times(5, () => client.get('a'));
    await client.close();
    await times(3, () => client.get('a'));
    expect(await values(SHARED)).toEqual({ shop: 6 });
  });

  it('never count a caller who waits, and then has to send a request of its own', async () => {
    const { server, client, values } = await setUp({ coalesce: { partitionBy: () => 'all' } });
    const { open, opened } = gate<object>();
    server.enqueue(() => opened);
    const calls = times(2, (index) => client.get('a', { headers: { 'x-plan': String(index) } }));
    await server.waitForRequest(1);
    expect(await values(SHARED)).toEqual({ shop: 0 });
    open({ headers: { vary: 'x-plan' } });
    await calls;
    expect([server.requests.length, await values(SHARED)]).toEqual([2, { shop: 0 }]);
  });
});

describe('spans and durations', () => {
  async function traced(options: HttpClientOptions) {
    const { tracer, spans } = startTracing();
    const { client, ...rest } = await setUp(options);
    /** Makes a call under a span of its own, and gives that span's id. */
    const call = () =>
      tracer.startActiveSpan('caller', async (span) => {
        await client.get('rates').finally(() => span.end());
        return span.spanContext().spanId;
      });
    return { ...rest, call, attempts: () => spans().filter(({ name }) => name === 'GET') };
  }

  it('are not made for a hit', async () => {
    const { call, attempts, durations } = await traced({ cache: true });
    const [first] = [await call(), await call(), await call()];
    expect(attempts().map((span) => span.parentSpanContext?.spanId)).toEqual([first]);
    expect(await durations()).toEqual([1]);
  });

  it('are made once for a shared request, under the caller who started it', async () => {
    const { server, call, attempts, durations } = await traced({ coalesce: true });
    const [first] = await times(5, call);
    expect(attempts().map((span) => span.parentSpanContext?.spanId)).toEqual([first]);
    expect(attempts()[0]?.attributes).not.toHaveProperty(['http.request.resend_count']);
    expect(server.requests.map(({ headers }) => headers.traceparent)).toEqual(attempts().map(traceparentOf));
    expect(await durations()).toEqual([1]);
  });

  it('are made for a background refresh, under the caller who set it off, and it is no lookup', async () => {
    const { server, call, attempts, durations, values } = await traced({ cache: true });
    const { open, opened } = gate<object>();
    server.enqueue(EXPIRED, () => opened);
    const [first, second] = [await call(), await call(), await call()];
    expect(attempts()).toHaveLength(1);
    open({ status: 304 });
    await until(() => attempts().length === 2);
    expect(attempts().map((span) => span.parentSpanContext?.spanId)).toEqual([first, second]);
    expect(attempts()[1]).toMatchObject({ attributes: { 'http.response.status_code': 304 }, status: { code: 0 } });
    expect(await durations()).toEqual([1, 1]);
    expect(await values(LOOKUPS)).toEqual(lookups(0, 1, 2));
  });
});
