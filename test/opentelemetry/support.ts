import { context, propagation, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-node';
import { onCleanup } from '../support/index.js';

class ManualReader extends MetricReader {
  protected async onForceFlush() {}
  protected async onShutdown() {}
}

/** Starts the real tracing SDK for one test, by default as the global one. */
export function startTracing({ global = true } = {}) {
  const exporter = new InMemorySpanExporter();
  const tracerProvider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  if (global) tracerProvider.register();
  onCleanup(async () => {
    await tracerProvider.shutdown();
    for (const api of [trace, context, propagation]) api.disable();
  });
  return { tracerProvider, tracer: tracerProvider.getTracer('test'), spans: () => exporter.getFinishedSpans() };
}

/** Starts the real metrics SDK for one test. */
export function startMetrics() {
  const reader = new ManualReader();
  const meterProvider = new MeterProvider({ readers: [reader] });
  onCleanup(() => meterProvider.shutdown());
  const collect = async () => {
    const { resourceMetrics, errors } = await reader.collect();
    if (errors.length > 0) throw errors[0];
    return resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
  };
  const metric = async (name: string) => (await collect()).find(({ descriptor }) => descriptor.name === name);
  /** Each value, by its attributes' values. */
  const values = async (name: string) =>
    Object.fromEntries(
      ((await metric(name))?.dataPoints ?? []).map(({ attributes, value }) => [
        Object.values(attributes).join(' '),
        value,
      ]),
    );
  return { meterProvider, collect, metric, values };
}

export const traceparentOf = (span: ReadableSpan) => `00-${span.spanContext().traceId}-${span.spanContext().spanId}-01`;
