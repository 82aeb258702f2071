import { createHttpClient } from 'nestjs-http-client-factory';
import { onCleanup } from './cleanup.js';

/** Creates a client that is closed after the test. */
export function makeClient(options: Parameters<typeof createHttpClient>[0] = {}): ReturnType<typeof createHttpClient> {
  const client = createHttpClient(options);
  onCleanup(() => client.close());
  return client;
}
