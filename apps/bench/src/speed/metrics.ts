export const METRICS = {
  cpu: { name: 'CPU a call', unit: 'µs' },
  cpuPerMib: { name: 'CPU a MiB', unit: 'µs' },
  rate: { name: 'Calls a second', unit: '' },
  throughput: { name: 'Throughput', unit: 'MiB/s' },
  p50: { name: 'p50', unit: 'ms' },
  p99: { name: 'p99', unit: 'ms' },
  p999: { name: 'p99.9', unit: 'ms' },
  memory: { name: 'Memory', unit: 'MiB' },
  connections: { name: 'New connections', unit: '' },
  requests: { name: 'Requests at the server', unit: '' },
  retained: { name: 'Memory kept', unit: 'MiB' },
  halfway: { name: 'Kept halfway', unit: 'MiB' },
  counted: { name: 'Size in stats()', unit: 'MiB' },
  entries: { name: 'Entries', unit: '' },
  load: { name: 'Loading', unit: 'ms' },
  start: { name: 'Starting', unit: 'ms' },
  firstCall: { name: 'First call', unit: 'ms' },
  total: { name: 'Both', unit: 'ms' },
} as const;

export type Metric = keyof typeof METRICS;

/** What one slice measured. */
export type Sample = Readonly<Partial<Record<Metric, number>>>;

export const MIB = 2 ** 20;

/** Microseconds of user and system time so far, on all threads, so garbage collection counts. */
export function cpuTime(): number {
  const { user, system } = process.cpuUsage();
  return user + system;
}
