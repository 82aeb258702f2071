// The production clients under one OpenTelemetry SDK set-up: every span sampled and batched, and metrics aggregated.
import { context, metrics, propagation, ROOT_CONTEXT } from '@opentelemetry/api';
import { ExportResultCode } from '@opentelemetry/core';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import { DataPointType, MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { BatchSpanProcessor, type SpanExporter } from '@opentelemetry/sdk-trace-base';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import type { HttpClientOptions } from 'nestjs-http-client-factory';
import type { Peer } from './peer.js';
import { byHandPeer, contextPeer, productionPeer } from './production.js';

class OnDemandReader extends MetricReader {
  protected onForceFlush = (): Promise<void> => Promise.resolve();
  protected onShutdown = (): Promise<void> => Promise.resolve();
}

let spans = 0;
// The exporter only counts, since encoding and sending a span is no client's work.
const exporter: SpanExporter = {
  export(batch, done) {
    spans += batch.length;
    done({ code: ExportResultCode.SUCCESS });
  },
  shutdown: () => Promise.resolve(),
};
const tracerProvider = new NodeTracerProvider({ spanProcessors: [new BatchSpanProcessor(exporter)] });
tracerProvider.register();
const reader = new OnDemandReader();
metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));

async function countDurations(): Promise<number> {
  const { scopeMetrics } = (await reader.collect()).resourceMetrics;
  return scopeMetrics
    .flatMap((scope) => scope.metrics)
    .flatMap((metric) => (metric.dataPointType === DataPointType.HISTOGRAM ? metric.dataPoints : []))
    .reduce((sum, { value }) => sum + value.count, 0);
}

/** Makes the inbound trace the active one, as a server's instrumentation does, and checks what the SDK received. */
function traced(peer: Peer): Peer {
  const { serve } = peer as Required<Peer>;
  return {
    ...peer,
    serve: (headers, work) => context.with(propagation.extract(ROOT_CONTEXT, headers), () => serve(headers, work)),
    async verify(calls) {
      await tracerProvider.forceFlush();
      const durations = await countDurations();
      if (spans !== calls || durations !== calls)
        throw new Error(`${calls} calls made ${spans} spans and ${durations} durations.`);
    },
  };
}

export function tracedByHandPeer(origin: string, options: HttpClientOptions): Peer {
  new UndiciInstrumentation().enable();
  return traced(byHandPeer(origin, options, true));
}

export function tracedContextPeer(origin: string, options: HttpClientOptions): Peer {
  new UndiciInstrumentation().enable();
  return traced(contextPeer(origin, options, true));
}

export async function tracedProductionPeer(origin: string, options: HttpClientOptions): Promise<Peer> {
  const { openTelemetry } = await import('nestjs-http-client-factory/opentelemetry');
  return traced(await productionPeer(origin, { ...options, telemetry: openTelemetry() }));
}
