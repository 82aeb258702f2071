// `certificates.ts` is imported on its own: it is slow to load, and few tests need it.
export { onCleanup } from './cleanup.js';
export { closedPort } from './closed-port.js';
export { captureLogs, type LogEntry } from './logs.js';
export { rejection } from './rejection.js';
export { serve } from './serve.js';
export { sharedData } from './shared-data.js';
export { tempDir } from './temp-dir.js';
export { until } from './until.js';
